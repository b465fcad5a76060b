//! The names of resource ids, from the `public.xml` that aapt and Apktool write.

use std::path::Path;

use super::DisassembleOptions;
use crate::support::error::InFile as _;
use crate::support::files;
use crate::support::text::{self, Printable};
use crate::{Error, Result};

impl DisassembleOptions {
    /// Names the resources of a `public.xml` in comments, as `prefix.type.name`.
    pub(crate) fn add_resources(&mut self, prefix: &str, path: &Path) -> Result<()> {
        let name = files::display_name(path);
        let xml = text::decode(files::read(path)?).in_file(&name)?;
        for (id, resource) in parse(&String::from_utf8_lossy(&xml)).in_file(&name)? {
            self.resources.insert(id, Printable(format_args!("{prefix}.{resource}")).to_string());
        }
        Ok(())
    }
}

/// The id and `type.name` of each `<public>` element that has an id.
fn parse(xml: &str) -> Result<Vec<(i32, String)>> {
    let not_resources = || Error::malformed("this is no public.xml: it has no <resources> element");
    let (mut rest, mut resources) = (xml, Vec::new());
    xml.find("<resources").ok_or_else(not_resources)?;
    while let Some((_, tag)) = rest.split_once('<') {
        let fault = |what: &str| {
            Error::malformed(what).at_line(xml[..xml.len() - tag.len()].matches('\n').count() + 1)
        };
        let end = if tag.starts_with("!--") { "-->" } else { ">" };
        let (inside, after) = tag.split_once(end).ok_or_else(|| fault("a tag is not closed"))?;
        rest = after;
        let Some(attributes) =
            inside.strip_prefix("public").filter(|a| a.starts_with(char::is_whitespace))
        else {
            continue;
        };
        let Some(id) = attribute(attributes, "id") else { continue };
        let id = match id
            .strip_prefix("0x")
            .or_else(|| id.strip_prefix("0X"))
            .or_else(|| id.strip_prefix('#'))
        {
            Some(digits) => u32::from_str_radix(digits, 16),
            None => id.parse(),
        };
        match (id, attribute(attributes, "type"), attribute(attributes, "name")) {
            (Ok(id), Some(kind), Some(name)) => {
                resources.push((id.cast_signed(), format!("{kind}.{}", name.replace('.', "_"))));
            }
            _ => {
                return Err(fault(
                    "a <public> element needs a type, a name and a number as its id",
                ));
            }
        }
    }
    Ok(resources)
}

fn attribute<'x>(mut attributes: &'x str, wanted: &str) -> Option<&'x str> {
    loop {
        let (name, rest) = attributes.split_once('=')?;
        let mut quoted = rest.trim_start().chars();
        let quote = quoted.next().filter(|quote| matches!(quote, '"' | '\''))?;
        let (value, after) = quoted.as_str().split_once(quote)?;
        if name.trim() == wanted {
            return Some(value.trim());
        }
        attributes = after;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_public_elements_with_ids_count() {
        let xml = "<?xml version='1.0'?><resources><!-- <public type='a' name='b' id='1'/> -->\n\
                   <public id = \"0x7f010000\"\n name='Theme.Dark' type=\"style\" />\n\
                   <public-group type='attr'><public name='x'/></public-group></resources>";
        assert_eq!(parse(xml).unwrap(), [(0x7f01_0000, "style.Theme_Dark".to_owned())]);
        assert_eq!(parse(&xml.replace("0x7f", "7f")).unwrap_err().line(), Some(2));
        assert!(parse("name,id").is_err());
    }
}
