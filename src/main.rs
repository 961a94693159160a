fn main() -> std::process::ExitCode {
    bopt::cli::main()
}
