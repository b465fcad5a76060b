//! Downloading one text file, with time-outs and retries.

mod proxy;
mod trust;

use std::io::{self, Read as _};
use std::sync::mpsc;
use std::time::Duration;

use dexveil::{Error, ErrorKind, Monitor, Result};
use ureq::Agent;
use ureq::http::Uri;
use ureq::tls::TlsConfig;

/// Far more than any list has.
const MAX_SIZE: usize = 1 << 30;

pub(super) struct Downloader {
    address: String,
    agent: Agent,
    timeout: Duration,
    retries: u32,
}

/// Why an attempt failed.
enum Fault {
    /// Another attempt may succeed.
    Passing(String),
    Lasting(String),
    /// The certificate was refused.
    Untrusted(String),
}

impl Downloader {
    /// `timeout` is how long the server may be silent, not how long a download may take.
    pub(super) fn new(address: &str, timeout: Duration, retries: u32) -> Result<Self> {
        let uri: Uri = address.parse().map_err(|cause| {
            Error::usage(format_args!("this is not an address: {cause}")).in_file(address)
        })?;
        let config = Agent::config_builder()
            .proxy(proxy::for_address(&uri, &|name| std::env::var_os(name))?)
            .tls_config(TlsConfig::builder().root_certs(trust::roots()?).build())
            .user_agent(concat!("dexveil/", env!("CARGO_PKG_VERSION")))
            .timeout_resolve(Some(timeout))
            .timeout_connect(Some(timeout))
            .timeout_send_request(Some(timeout))
            .timeout_recv_response(Some(timeout));
        Ok(Self { address: address.to_owned(), agent: config.build().into(), timeout, retries })
    }

    /// The whole file.
    pub(super) fn get(&self, monitor: &dyn Monitor) -> Result<Vec<u8>> {
        let address = &self.address;
        let failure = |cause| {
            Error::new(ErrorKind::Io, format_args!("cannot download: {cause}")).in_file(address)
        };
        let mut pauses = (0..self.retries).map(|retry| Duration::from_millis(500 << retry.min(5)));
        loop {
            let cause = match self.attempt(monitor) {
                Ok(contents) => return Ok(contents),
                Err(Fault::Lasting(cause)) => return Err(failure(cause)),
                Err(Fault::Untrusted(cause)) => {
                    return Err(failure(cause).with_help(
                        "if a proxy signs with a root certificate of its own, add that to the \
                         system's, or name its PEM file in SSL_CERT_FILE",
                    ));
                }
                Err(Fault::Passing(cause)) => cause,
            };
            let Some(pause) = pauses.next() else {
                return Err(failure(cause).with_help(
                    "check the connection and HTTPS_PROXY, or get the file another way and pass it \
                     with --flags",
                ));
            };
            monitor.warn(failure(format!("{cause}; trying again")));
            std::thread::sleep(pause);
        }
    }

    fn attempt(&self, monitor: &dyn Monitor) -> Result<Vec<u8>, Fault> {
        let response = self.agent.get(&self.address).call().map_err(|error| match error {
            _ if let Some(refusal) = trust::refusal(&error) => {
                Fault::Untrusted(refusal.to_string())
            }
            ureq::Error::StatusCode(408 | 429 | 500..)
            | ureq::Error::Io(_)
            | ureq::Error::Timeout(_)
            | ureq::Error::HostNotFound
            | ureq::Error::ConnectionFailed
            | ureq::Error::Protocol(_) => Fault::Passing(error.to_string()),
            _ => Fault::Lasting(error.to_string()),
        })?;
        if response.status() != 200 {
            return Err(Fault::Lasting(format!("the server answered {}", response.status())));
        }
        let length = response.body().content_length();
        let is_framed = length.is_some() || response.headers().contains_key("transfer-encoding");
        monitor.begin("downloading", length.unwrap_or(0));

        let (mut contents, pieces) = (Vec::new(), read_in_background(response.into_body()));
        loop {
            let piece = match pieces.recv_timeout(self.timeout) {
                Ok(piece) => {
                    piece.map_err(|cause| Fault::Passing(format!("it broke off: {cause}")))?
                }
                Err(mpsc::RecvTimeoutError::Timeout) => {
                    return Err(Fault::Passing("timeout: the server fell silent".into()));
                }
                Err(mpsc::RecvTimeoutError::Disconnected) => break,
            };
            contents.extend_from_slice(&piece);
            monitor.advance(piece.len() as u64);
            if contents.len() > MAX_SIZE {
                return Err(Fault::Lasting("the file is larger than any list".into()));
            }
        }
        // Where only the closed connection marks the end, a whole text file ends with its line.
        if !is_framed && contents.last().is_some_and(|&last| last != b'\n') {
            return Err(Fault::Passing("it broke off in the middle of a line".into()));
        }
        Ok(contents)
    }
}

/// Reads on a thread of its own, since `ureq` can limit only the time of a whole body.
fn read_in_background(body: ureq::Body) -> mpsc::Receiver<io::Result<Vec<u8>>> {
    let (sender, receiver) = mpsc::sync_channel(16);
    std::thread::spawn(move || {
        let (mut reader, mut buffer) = (body.into_reader(), vec![0; 64 << 10]);
        loop {
            let piece = reader.read(&mut buffer).map(|length| buffer[..length].to_vec());
            let is_last = !piece.as_ref().is_ok_and(|piece| !piece.is_empty());
            if sender.send(piece).is_err() || is_last {
                break;
            }
        }
    });
    receiver
}
