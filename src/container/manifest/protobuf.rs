//! The protobuf XML of an app bundle. The names and numbers are those of aapt2's `Resources.proto`.

use super::{Attribute, Collector, Element, Value, resource_id};
use crate::container::protobuf::Message;
use crate::{Error, Result};

const NODE_ELEMENT: u64 = 1;
const ELEMENT_NAME: u64 = 3;
const ELEMENT_ATTRIBUTE: u64 = 4;
const ELEMENT_CHILD: u64 = 5;
const ATTRIBUTE_NAMESPACE: u64 = 1;
const ATTRIBUTE_NAME: u64 = 2;
const ATTRIBUTE_VALUE: u64 = 3;
const ATTRIBUTE_RESOURCE_ID: u64 = 5;
const ATTRIBUTE_COMPILED_ITEM: u64 = 6;
const ITEM_PRIMITIVE: u64 = 7;
/// A decimal integer, a hexadecimal one and a boolean.
const PRIMITIVE_NUMBERS: [u64; 3] = [6, 7, 8];

/// Whether `bytes` start with a node's element.
pub(super) fn has_magic(bytes: &[u8]) -> bool {
    bytes.starts_with(&[0x0a])
}

pub(super) fn read(bytes: &[u8], collector: &mut Collector) -> Result<()> {
    let root = Message::parse(bytes)?.message(NODE_ELEMENT)?;
    if root.text(ELEMENT_NAME) != "manifest" {
        return Err(Error::malformed("there is no <manifest> element"));
    }
    collector.add(Element::Manifest, &attributes(&root)?);
    for child in root.all(ELEMENT_CHILD) {
        let child = Message::parse(child)?.message(NODE_ELEMENT)?;
        if let Some(element) = Element::at(2, &child.text(ELEMENT_NAME)) {
            collector.add(element, &attributes(&child)?);
        }
    }
    Ok(())
}

fn attributes(element: &Message<'_>) -> Result<Vec<Attribute>> {
    let attribute = |bytes| {
        let attribute = Message::parse(bytes)?;
        let primitive = attribute.message(ATTRIBUTE_COMPILED_ITEM)?.message(ITEM_PRIMITIVE)?;
        let number = PRIMITIVE_NUMBERS.into_iter().find_map(|field| primitive.number(field));
        Ok(Attribute {
            id: attribute.number(ATTRIBUTE_RESOURCE_ID).unwrap_or(0),
            has_namespace: !attribute.text(ATTRIBUTE_NAMESPACE).is_empty(),
            name: attribute.text(ATTRIBUTE_NAME),
            value: number
                .map_or_else(|| Value::Text(attribute.text(ATTRIBUTE_VALUE)), Value::Number),
        })
    };
    let mut attributes: Vec<_> =
        element.all(ELEMENT_ATTRIBUTE).map(attribute).collect::<Result<_>>()?;
    // Until aapt2 has linked an element, its attributes have only their names.
    if attributes.iter().all(|attribute| attribute.id == 0) {
        attributes.iter_mut().for_each(|attribute| attribute.id = resource_id(&attribute.name));
    }
    Ok(attributes)
}
