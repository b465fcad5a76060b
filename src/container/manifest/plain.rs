//! The plain XML of an AAR.

use quick_xml::events::{BytesStart, Event};
use quick_xml::name::{Namespace, NamespaceResolver, ResolveResult};
use quick_xml::{NsReader, XmlVersion};

use super::{Attribute, Collector, Element, Value, resource_id};
use crate::{Error, Result};

const ANDROID: Namespace<'_> = Namespace("http://schemas.android.com/apk/res/android");

pub(super) fn read(text: &str, collector: &mut Collector) -> Result<()> {
    let malformed = |cause: &dyn std::fmt::Display| {
        Error::malformed(format_args!("the manifest is not well-formed XML: {cause}"))
    };
    let (mut reader, mut depth) = (NsReader::from_str(text), 0_usize);
    reader.config_mut().expand_empty_elements = true;
    loop {
        match reader.read_event().map_err(|cause| malformed(&cause))? {
            Event::Start(tag) => {
                depth += 1;
                match Element::at(depth, tag.local_name().as_ref()) {
                    Some(element) => {
                        let attributes = attributes(&tag, reader.resolver());
                        collector.add(element, &attributes.map_err(|cause| malformed(&cause))?);
                    }
                    None if depth == 1 => break,
                    None => {}
                }
            }
            Event::End(_) if depth == 1 => return Ok(()),
            Event::End(_) => depth = depth.saturating_sub(1),
            Event::Eof if depth > 0 => return Err(malformed(&"it ends before </manifest>")),
            Event::Eof => break,
            _ => {}
        }
    }
    Err(Error::malformed("there is no <manifest> element"))
}

fn attributes(
    tag: &BytesStart<'_>,
    namespaces: &NamespaceResolver,
) -> quick_xml::Result<Vec<Attribute>> {
    let mut attributes = Vec::new();
    for attribute in tag.attributes().with_checks(false) {
        let attribute = attribute?;
        let (namespace, name) = namespaces.resolve_attribute(attribute.key);
        let is_androids = namespace == ResolveResult::Bound(ANDROID);
        attributes.push(Attribute {
            id: if is_androids { resource_id(name.as_ref()) } else { 0 },
            has_namespace: namespace != ResolveResult::Unbound,
            name: name.as_ref().to_owned(),
            value: Value::Text(attribute.normalized_value(XmlVersion::Implicit1_0)?.into_owned()),
        });
    }
    Ok(attributes)
}
