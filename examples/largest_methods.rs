//! Lists the five longest methods in a file, without copying any of it: `largest_methods FILE`.

use std::cmp::Reverse;

use dexveil::{Silent, container::Container};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let input = std::env::args().nth(1).ok_or("usage: largest_methods FILE")?;
    let mut methods = Vec::new();
    for entry in Container::open(input)?.entries() {
        let file = entry.load(&Silent)?;
        // An entry is one DEX file, or in version 041 several.
        for dex in file.members()? {
            for class in dex.classes() {
                for member in dex.members(&class)? {
                    let member = member?;
                    let Some(code) = dex.code(&member)? else { continue };
                    let name = dex.member_ref(member.index())?.to_string();
                    methods.push((Reverse(code.units().len()), name));
                }
            }
        }
    }
    methods.sort();
    for (Reverse(length), name) in methods.iter().take(5) {
        println!("{length:6} code units  {name}");
    }
    Ok(())
}
