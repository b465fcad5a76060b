//! A web server on the loopback address that gives prepared answers.

use std::io::{BufRead as _, BufReader, Write as _};
use std::net::TcpListener;
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// What the server does with one request.
pub(crate) enum Answer {
    /// Sends these bytes, and closes the connection.
    Send(String),
    /// Sends these bytes, and then nothing.
    Stall(String),
    /// Agrees to be a proxy, and then answers the tunnelled request itself.
    Tunnel(String),
}

pub(crate) fn response(status: u32, body: &str) -> String {
    format!(
        "HTTP/1.1 {status} X\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{body}",
        body.len()
    )
}

pub(crate) struct Server {
    pub(crate) address: String,
    requests: Arc<Mutex<Vec<String>>>,
}

impl Server {
    /// Gives each answer to one connection, and then stops.
    pub(crate) fn start(answers: Vec<Answer>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = format!("http://{}", listener.local_addr().unwrap());
        let requests = Arc::new(Mutex::new(Vec::new()));
        let seen = Arc::clone(&requests);
        std::thread::spawn(move || {
            let mut stalled = Vec::new();
            for (answer, stream) in answers.into_iter().zip(listener.incoming()) {
                let mut stream = stream.unwrap();
                let mut lines =
                    BufReader::new(stream.try_clone().unwrap()).lines().map_while(Result::ok);
                let mut read_request = || {
                    seen.lock().unwrap().extend(lines.next());
                    lines.find(String::is_empty);
                };
                read_request();
                if let Answer::Tunnel(_) = answer {
                    stream.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
                    read_request();
                }
                let (Answer::Send(bytes) | Answer::Stall(bytes) | Answer::Tunnel(bytes)) = &answer;
                stream.write_all(bytes.as_bytes()).unwrap();
                stalled.extend(matches!(answer, Answer::Stall(_)).then_some(stream));
            }
            std::thread::sleep(Duration::from_secs(if stalled.is_empty() { 0 } else { 30 }));
        });
        Self { address, requests }
    }

    /// The first line of each request so far.
    pub(crate) fn requests(&self) -> Vec<String> {
        self.requests.lock().unwrap().clone()
    }

    /// Makes `command` fetch from this server, and by no proxy.
    pub(crate) fn serve<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        for name in ["ALL_PROXY", "HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY"] {
            command.env_remove(name).env_remove(name.to_lowercase());
        }
        command.env("DEXVEIL_FLAGS_URL", &self.address)
    }
}
