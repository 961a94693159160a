//! `bopt completions`, `bopt man` and `bopt schema`.

use std::io::Write;
use std::process::ExitCode;

use anyhow::Result;
use clap::CommandFactory;
use clap_mangen::Man;

use super::Cli;
use super::output::print_exact;

/// Print a script that completes bopt's arguments
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  bopt completions bash > ~/.local/share/bash-completion/completions/bopt
  bopt completions fish > ~/.config/fish/completions/bopt.fish")]
pub(super) struct CompletionsArgs {
    /// The shell
    shell: clap_complete::Shell,
}

/// Print the man page
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  bopt man | man -l -
  bopt man > ~/.local/share/man/man1/bopt.1")]
pub(super) struct ManArgs {}

/// Print the config's JSON Schema, for completion and checks in an editor
#[derive(clap::Args)]
#[command(after_help = "\
An editor with a TOML language server finds it from a first line `#:schema ./bopt.schema.json`.

Examples:
  bopt schema > bopt.schema.json")]
pub(super) struct SchemaArgs {
    /// The output is JSON with or without this
    #[arg(long)]
    json: bool,
}

pub(super) fn completions(args: CompletionsArgs) -> Result<ExitCode> {
    // Gathered first, since the generator panics on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "bopt", &mut script);
    std::io::stdout().write_all(&script)?;
    Ok(ExitCode::SUCCESS)
}

/// One page, with a section for each command.
pub(super) fn man() -> Result<ExitCode> {
    let mut root = Cli::command().disable_help_subcommand(true);
    root.build();
    let mut page = Vec::new();
    let whole = Man::new(root.clone());
    whole.render_title(&mut page)?;
    whole.render_name_section(&mut page)?;
    whole.render_synopsis_section(&mut page)?;
    whole.render_description_section(&mut page)?;
    page.extend(verbatim(&root.get_after_help().unwrap_or_default().to_string()).bytes());
    for command in root.get_subcommands_mut() {
        write!(
            page,
            ".SH \"BOPT {}\"\n{}",
            command.get_name().to_uppercase(),
            verbatim(&command.render_long_help().to_string())
        )?;
    }
    std::io::stdout().write_all(&page)?;
    Ok(ExitCode::SUCCESS)
}

/// Text that roff shows line for line.
fn verbatim(text: &str) -> String {
    let escaped = text.replace('\\', r"\e").replace('-', r"\-").replace('\'', r"\(aq").replace('`', r"\(ga");
    format!(".PP\n.nf\n{}.fi\n", escaped.lines().map(|line| format!("\\&{line}\n")).collect::<String>())
}

pub(super) fn schema() -> Result<ExitCode> {
    print_exact(&format!("{:#}", crate::config::schema()))?;
    Ok(ExitCode::SUCCESS)
}
