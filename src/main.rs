//! The `xcapd` command.

fn main() -> std::process::ExitCode {
    xcapd::run()
}
