//! A web server on the loopback address that gives prepared answers.

use std::io::{BufRead as _, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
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
        Self::listen("http", answers, |stream| stream)
    }

    /// As [`Server::start`] over TLS. Also gives, as PEM, the new root that signed its certificate.
    pub(crate) fn start_secure(answers: Vec<Answer>) -> (Self, String) {
        let mut root = rcgen::CertificateParams::default();
        root.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
        root.distinguished_name.push(rcgen::DnType::CommonName, "Test root");
        let root =
            rcgen::CertifiedIssuer::self_signed(root, rcgen::KeyPair::generate().unwrap()).unwrap();
        let key = rcgen::KeyPair::generate().unwrap();
        let own = rcgen::CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
        let chain = vec![own.signed_by(&key, &root).unwrap().der().clone()];
        #[allow(deprecated, reason = "`ring` is the provider that the client has too")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let config = rustls::ServerConfig::builder_with_provider(provider);
        let config = config.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
        let config = Arc::new(config.with_single_cert(chain, key.into()).unwrap());
        let wrap = move |stream| {
            rustls::StreamOwned::new(
                rustls::ServerConnection::new(Arc::clone(&config)).unwrap(),
                stream,
            )
        };
        (Self::listen("https", answers, wrap), root.pem())
    }

    fn listen<S: Read + Write>(
        scheme: &str,
        answers: Vec<Answer>,
        wrap: impl Fn(TcpStream) -> S + Send + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = format!("{scheme}://{}", listener.local_addr().unwrap());
        let requests = Arc::new(Mutex::new(Vec::new()));
        let seen = Arc::clone(&requests);
        std::thread::spawn(move || {
            let mut stalled = Vec::new();
            for (answer, stream) in answers.into_iter().zip(listener.incoming()) {
                let mut stream = BufReader::new(wrap(stream.unwrap()));
                let read_request = |stream: &mut BufReader<S>| {
                    let mut lines = stream.lines().map_while(Result::ok);
                    seen.lock().unwrap().extend(lines.next());
                    lines.find(String::is_empty).is_some()
                };
                // A client that refuses the certificate sends no request.
                if !read_request(&mut stream) {
                    continue;
                }
                if let Answer::Tunnel(_) = answer {
                    stream.get_mut().write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
                    read_request(&mut stream);
                }
                let (Answer::Send(bytes) | Answer::Stall(bytes) | Answer::Tunnel(bytes)) = &answer;
                stream.get_mut().write_all(bytes.as_bytes()).unwrap();
                stream.get_mut().flush().unwrap();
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
        command.env_remove("SSL_CERT_FILE").env_remove("SSL_CERT_DIR");
        command.env("DEXVEIL_FLAGS_URL", &self.address)
    }
}
