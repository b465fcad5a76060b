//! Which proxy the environment names for an address, by curl's rules.

use std::ffi::OsString;
use std::net::IpAddr;

use dexveil::{Error, Result};
use ureq::Proxy;
use ureq::http::Uri;

/// Gives the value of a variable.
type Environment<'a> = &'a dyn Fn(&str) -> Option<OsString>;

/// The scheme's own variable goes before the general one, and lower case before upper case.
pub(super) fn for_address(address: &Uri, environment: Environment<'_>) -> Result<Option<Proxy>> {
    let first_set = |names: &[&'static str]| {
        names.iter().find_map(|&name| {
            let value = environment(name)?.to_string_lossy().trim().to_owned();
            (!value.is_empty()).then_some((name, value))
        })
    };
    let host = address.host().unwrap_or_default();
    if first_set(&["no_proxy", "NO_PROXY"]).is_some_and(|(_, list)| is_excepted(host, &list)) {
        return Ok(None);
    }
    let names: &[_] = match address.scheme_str() {
        Some("https") => &["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"],
        // Not `HTTP_PROXY`, which a request's header sets for a CGI program.
        _ => &["http_proxy", "all_proxy", "ALL_PROXY"],
    };
    let Some((name, value)) = first_set(names) else { return Ok(None) };
    // The value is not shown, since it may hold a password.
    Proxy::new(&value).ok().filter(has_host_and_port).map(Some).ok_or_else(|| {
        Error::usage(format_args!("{name} is not the address of a proxy"))
            .with_help("write it as http://host:port or socks5://host:port, or unset it")
    })
}

/// `ureq` would take a port that is no number for the default one.
fn has_host_and_port(proxy: &Proxy) -> bool {
    let is_whole = |authority: &ureq::http::uri::Authority| {
        authority.port_u16().is_some() || authority.as_str().ends_with(authority.host())
    };
    !proxy.host().is_empty() && proxy.uri().authority().is_some_and(is_whole)
}

/// Whether `list` has `*`, the host, a domain above it, or a network such as `10.0.0.0/8` that it
/// is in.
fn is_excepted(host: &str, list: &str) -> bool {
    let plain = |name: &str| name.trim_matches(['[', ']', '.']).to_ascii_lowercase();
    let host = plain(host);
    let mut entries = list.split([',', ' ', '\t']).filter(|entry| !entry.is_empty());
    entries.any(|entry| match host.parse() {
        _ if entry == "*" => true,
        Ok(address) => is_in_network(address, &plain(entry)).unwrap_or(false),
        Err(_) => host
            .strip_suffix(&plain(entry.trim_start_matches('*')))
            .is_some_and(|rest| rest.is_empty() || rest.ends_with('.')),
    })
}

fn is_in_network(address: IpAddr, network: &str) -> Option<bool> {
    let (start, length) = network.split_once('/').unwrap_or((network, "128"));
    let same_bits = match (address, start.parse().ok()?) {
        (address, start) if address == start => return Some(true),
        (IpAddr::V4(a), IpAddr::V4(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
        (IpAddr::V6(a), IpAddr::V6(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
        _ => return None,
    };
    Some(same_bits >= length.parse().ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The proxy's host under variables that are given as `name=value;name=value`.
    fn chosen(address: &str, variables: &str) -> Result<Option<String>> {
        let environment = |name: &str| {
            let mut pairs = variables.split(';').filter_map(|pair| pair.split_once('='));
            pairs.find(|pair| pair.0 == name).map(|pair| pair.1.into())
        };
        let proxy = for_address(&address.parse().unwrap(), &environment)?;
        Ok(proxy.map(|proxy| proxy.host().to_owned()))
    }

    #[test]
    fn variables_rank_as_in_curl() {
        for (address, variables, expected) in [
            ("https://x", "ALL_PROXY=a;HTTPS_PROXY=b;https_proxy=c", Some("c")),
            ("https://x", "all_proxy=a;HTTPS_PROXY=b;https_proxy=", Some("b")),
            ("https://x", "ALL_PROXY=a;all_proxy=socks5://u:p@b:1", Some("b")),
            ("https://x", "http_proxy=a;HTTP_PROXY=b", None),
            ("http://x", "HTTP_PROXY=a;https_proxy=b", None),
            ("http://x", "ALL_PROXY=a;http_proxy=b", Some("b")),
            ("http://x", "http_proxy=a;NO_PROXY=x;no_proxy=y", Some("a")),
        ] {
            assert_eq!(chosen(address, variables).unwrap().as_deref(), expected, "{variables}");
        }
    }

    #[test]
    fn a_bad_proxy_is_an_error_and_not_a_direct_connection() {
        for value in ["ftp://a", "http://", "a b", "http://a:port", "a:99999"] {
            assert!(chosen("https://x", &format!("HTTPS_PROXY={value}")).is_err(), "{value}");
        }
    }

    #[test]
    fn exceptions_cover_subdomains_and_networks() {
        for (host, list, expected) in [
            ("dl.example.org", "other, Example.org", true),
            ("example.org", ".example.org", true),
            ("badexample.org", "example.org", false),
            ("anything", "*", true),
            ("127.0.0.1", "127.0.0.0/8", true),
            ("127.0.0.1", "127.0.0.2,0.0.1,127.0.1.0/24", false),
            ("[::1]", "::1", true),
        ] {
            assert_eq!(is_excepted(host, list), expected, "{host} in {list}");
        }
    }
}
