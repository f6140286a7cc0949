fn main() -> std::process::ExitCode {
    licenzo_server::run()
}
