//! The root certificates that a server's must lead to.

use std::path::PathBuf;

use dexveil::{Error, Result};
use rustls_native_certs::{load_certs_from_paths, load_native_certs};
use ureq::tls::{Certificate, RootCerts};

/// The system's roots, those that `SSL_CERT_FILE` and `SSL_CERT_DIR` name, and Mozilla's, which
/// serve a system that has none.
pub(super) fn roots() -> Result<RootCerts> {
    let named = std::env::var_os("SSL_CERT_FILE").filter(|path| !path.is_empty());
    if let Some(file) = named.map(PathBuf::from) {
        let loaded = load_certs_from_paths(Some(&file), None);
        if loaded.certs.is_empty() {
            let error = Error::usage("SSL_CERT_FILE names this, but it gives no PEM certificate");
            return Err(loaded.errors.iter().fold(error, Error::with_note).in_file(file.display()));
        }
    }
    let mut roots = load_native_certs().certs;
    // With either variable set, that has left the system's own out.
    if ["SSL_CERT_FILE", "SSL_CERT_DIR"].iter().any(|name| std::env::var_os(name).is_some()) {
        let folders = openssl_probe::candidate_cert_dirs();
        roots.extend(folders.flat_map(|folder| load_certs_from_paths(None, Some(folder)).certs));
    }
    let roots = roots.iter().chain(webpki_root_certs::TLS_SERVER_ROOT_CERTS);
    Ok(roots.map(|root| Certificate::from_der(root).to_owned()).into())
}

/// Why the server's certificate was refused, if that is what failed.
pub(super) fn refusal(error: &ureq::Error) -> Option<&rustls::Error> {
    let cause = match error {
        ureq::Error::Rustls(cause) => cause,
        ureq::Error::Io(cause) => cause.get_ref()?.downcast_ref()?,
        _ => return None,
    };
    matches!(cause, rustls::Error::InvalidCertificate(_)).then_some(cause)
}
