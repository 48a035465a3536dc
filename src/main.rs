//! The `sarz` command.

fn main() -> std::process::ExitCode {
    sarz::cli::main()
}
