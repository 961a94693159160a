mod startup;

fn main() -> std::process::ExitCode {
    startup::prepare();
    bopt::cli::main()
}
