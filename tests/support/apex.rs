//! APEX files around the images in `tests/apex/`, and the protobuf that lists boot jars.

use std::io::Read as _;

use super::zip;

/// The image `ext4`, `erofs` or `empty`.
pub(crate) fn image(name: &str) -> Vec<u8> {
    let packed: &[u8] = match name {
        "ext4" => include_bytes!("../apex/ext4.img.gz"),
        "erofs" => include_bytes!("../apex/erofs.img.gz"),
        "empty" => include_bytes!("../apex/empty.img.gz"),
        _ => panic!("there is no image {name}"),
    };
    let mut image = Vec::new();
    flate2::read::GzDecoder::new(packed).read_to_end(&mut image).unwrap();
    image
}

pub(crate) fn plain(image: &[u8]) -> Vec<u8> {
    zip::write(&[zip::Entry { alignment: 4096, ..zip::stored("apex_payload.img", image) }])
}

pub(crate) fn compressed(apex: &[u8]) -> Vec<u8> {
    zip::write(&[zip::deflated("original_apex", apex)])
}

/// A protobuf field of fewer than 128 bytes.
pub(crate) fn field(number: u8, bytes: &[u8]) -> Vec<u8> {
    [&[number << 3 | 2, bytes.len() as u8], bytes].concat()
}

/// A fragment that puts one jar on a class path, of which 1 is the boot class path.
pub(crate) fn fragment(path: &str, class_path: u8, more_fields: &[u8]) -> Vec<u8> {
    field(1, &[&field(1, path.as_bytes()), &[0x10, class_path][..], more_fields].concat())
}
