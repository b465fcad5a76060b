//! `flags fetch`, against a server on the loopback address.

mod support;

use support::server::Answer::{Send, Stall, Tunnel};
use support::server::{Answer, Server, response};
use support::{Run, Sandbox};

const LIST: &str = "La/B;->f:I,max-target-r\nLa/B;->m()V,blocked\n";
const CACHED: &str = "cache/lists-v1/android-14/hiddenapi-flags.csv";

fn fetch(sandbox: &Sandbox, answers: Vec<Answer>, options: &str) -> (Run, Vec<String>) {
    let server = Server::start(answers);
    let line = format!("flags fetch --android 34 {options}");
    (Run::of(server.serve(&mut sandbox.command()).args(line.split_whitespace())), server.requests())
}

#[test]
fn a_fetched_list_serves_explain() {
    let sandbox = Sandbox::new();
    sandbox.run("explain a.B#f --android 14").refused("dexveil flags fetch --android 14");
    let (run, requests) = fetch(&sandbox, vec![Send(response(200, LIST))], "");
    assert_eq!(requests, ["GET /udc/non-sdk/hiddenapi-flags.csv HTTP/1.1"]);
    run.success().prints("hiddenapi-flags.csv").says("published:  7e00db07").says("downloaded: ");
    assert_eq!(sandbox.read_text(CACHED), LIST);
    sandbox.run("explain a.B#f --android 14").success().prints("deny");
    sandbox.run("explain a.B#f").success().prints("Android 14");
    sandbox.run("explain a.B#f --android 13").refused("fetch --android 13");
}

#[test]
fn a_passing_fault_is_tried_again_and_a_lasting_one_is_not() {
    let sandbox = Sandbox::new();
    let (run, requests) =
        fetch(&sandbox, vec![Send(response(404, "")), Send(response(200, LIST))], "");
    run.refused("404");
    assert_eq!(requests.len(), 1);
    fetch(&sandbox, vec![Send(response(503, "")), Send(response(200, LIST))], "")
        .0
        .success()
        .says("trying again");
}

#[test]
fn nothing_partial_or_unparsable_replaces_the_cached_list() {
    let sandbox = Sandbox::new();
    sandbox.write(CACHED, "Lold;->f:I,sdk\n");
    let whole = response(200, LIST);
    let one_line_short = whole.strip_suffix("La/B;->m()V,blocked\n").unwrap().to_owned();
    for (answer, cause) in [
        (Send(one_line_short.clone()), "broke off"),
        (Send(format!("HTTP/1.0 200 OK\r\n\r\n{}", LIST.trim_end())), "broke off"),
        (Stall(one_line_short), "timeout"),
        (Stall(String::new()), "timeout"),
        (Send(response(200, "<html>Sign in</html>")), "nothing was kept"),
        (Send(response(200, "")), "empty"),
    ] {
        fetch(&sandbox, vec![answer], "--retries 0 --timeout 1").0.refused(cause);
        assert_eq!(
            (sandbox.read_text(CACHED).as_str(), sandbox.files("").len()),
            ("Lold;->f:I,sdk\n", 1)
        );
    }
}

#[test]
fn a_proxy_is_used() {
    let (sandbox, origin) = (Sandbox::new(), Server::start(Vec::new()));
    let proxy = Server::start(vec![Tunnel(response(200, LIST))]);
    let mut command = sandbox.command();
    Run::of(origin.serve(&mut command).env("ALL_PROXY", &proxy.address).args([
        "flags",
        "fetch",
        "--android",
        "14",
    ]))
    .success();
    assert!(proxy.requests()[0].starts_with("CONNECT 127.0.0.1:"));
    assert_eq!(sandbox.read_text(CACHED), LIST);
}

#[test]
fn android_9_has_no_published_list() {
    let (sandbox, server) = (Sandbox::new(), Server::start(Vec::new()));
    Run::of(server.serve(&mut sandbox.command()).args(["flags", "fetch", "--android", "9"]))
        .refused("publishes no list");
}

#[test]
fn a_root_certificate_counts_once_it_is_named() {
    let sandbox = Sandbox::new();
    let (server, root) = Server::start_secure([(); 3].map(|()| Send(response(200, LIST))).into());
    sandbox.write("roots/own.pem", root).write("other.txt", "no certificate");
    let fetch = |variable, value| {
        let mut command = sandbox.command();
        Run::of(server.serve(&mut command).env(variable, value).args([
            "flags",
            "fetch",
            "--android=14",
        ]))
    };
    let refusal = fetch("SSL_CERT_FILE", "").refused("UnknownIssuer").says("SSL_CERT_FILE");
    assert!(!refusal.stderr.contains("trying again") && !sandbox.exists(CACHED));
    fetch("SSL_CERT_FILE", "other.txt").refused("no PEM certificate");
    fetch("SSL_CERT_FILE", "roots/own.pem").success();
    fetch("SSL_CERT_DIR", "roots").success();
    assert_eq!((sandbox.read_text(CACHED).as_str(), server.requests().len()), (LIST, 2));
}

#[test]
fn the_schemes_own_proxy_goes_first_and_a_bad_one_is_an_error() {
    let (sandbox, origin) = (Sandbox::new(), Server::start(vec![Send(response(200, LIST))]));
    let [own, general] = [(); 2].map(|()| Server::start(vec![Tunnel(response(200, LIST))]));
    let fetch = |proxy: &str| {
        let mut command = sandbox.command();
        origin.serve(&mut command).env("ALL_PROXY", &general.address).env("http_proxy", proxy);
        Run::of(command.args(["flags", "fetch", "--android=36.1"]))
    };
    fetch("gopher://127.0.0.1:1").refused("http_proxy is not the address of a proxy");
    assert!(!fetch(&own.address).success().says("Android 16").stderr.contains("not known"));
    assert_eq!([own, general, origin].map(|server| server.requests().len()), [2, 0, 0]);
}
