//! Vdex and CompactDex files, made from standard DEX files.

use dexveil::dex::read::Dex;

use super::{put_u32, u32_at};

pub(super) fn words(values: &[usize]) -> Vec<u8> {
    values.iter().flat_map(|&value| u32::try_from(value).unwrap().to_le_bytes()).collect()
}

/// A vdex file of one of the three versions. `quickening` has its table for every DEX file at 0.
pub(crate) fn wrap(version: &str, dex_files: &[&[u8]], quickening: &[u8]) -> Vec<u8> {
    let mut code = Vec::new();
    for dex in dex_files {
        code.extend(if version == "027" { &[][..] } else { &[0; 4] });
        code.extend(*dex);
        code.resize(code.len().next_multiple_of(4), 0);
    }
    let (count, magic) = (dex_files.len(), format!("vdex{version}\0").into_bytes());
    let checksums = vec![0; 4 * count];
    if version == "027" {
        let sections = words(&[2, 0, 36, 4 * count, 1, 36 + 4 * count, code.len()]);
        return [magic, sections, checksums, code].concat();
    }
    let header = words(&[count, 0, 0, 0][..if version == "019" { 2 } else { 4 }]);
    let dex_version = if count == 0 { b"000\0" } else { b"002\0" };
    let sizes = words(&[code.len(), 0, quickening.len()]);
    [&*magic, dex_version, &header, &checksums, &sizes, &code, quickening].concat()
}

/// The quickening info in which the first method of a file has these indexes.
pub(crate) fn quickening_of_first_method(indexes: &[u16]) -> Vec<u8> {
    // The base and the index's offset; one block, padded; the index; then the entry, at 16.
    let mut info =
        [words(&[17, 4]), vec![0, 1, 0, 0], words(&[0]), vec![indexes.len() as u8]].concat();
    info.extend(indexes.iter().flat_map(|index| index.to_le_bytes()));
    info
}

/// The CompactDex form of a small file without debug info. Its data section is the whole original.
pub(crate) fn compact(original: &[u8]) -> Vec<u8> {
    let (dex, mut data) = (Dex::parse(original).unwrap(), original.to_vec());
    let members = dex.classes().flat_map(|class| dex.members(&class).unwrap().map(Result::unwrap));
    for member in members.filter(|member| member.code_offset != 0) {
        let (code, at) = (dex.code(&member).unwrap().unwrap(), member.code_offset as usize);
        assert!(code.registers < 16 && code.tries().len() == 0 && code.debug_info_offset == 0);
        let counts = (code.registers - code.ins) << 12 | code.ins << 8 | code.outs << 4;
        put_u32(&mut data, at, u32::from(counts) | (code.units().len() as u32) << 21);
        data[at + 4..][..2 * code.units().len()].copy_from_slice(code.units().as_flattened());
    }
    // A table of debug info offsets in which every block is the one empty block at its start.
    let debug_table = data.len();
    data.resize(debug_table + 64, 0);

    let tables = &original[0x70..u32_at(original, 0x6c) as usize];
    let mut file =
        [b"cdex001\0", &original[8..0x70], &words(&[1, debug_table, 4, 0, 0, 0]), tables].concat();
    for at in (0x3c..0x68).step_by(8).filter(|&at| u32_at(original, at) != 0) {
        put_u32(&mut file, at, u32_at(original, at) + 0x18);
    }
    let size = file.len() as u32;
    for (at, value) in [(0x20, size), (0x24, 0x88), (0x68, data.len() as u32), (0x6c, size)] {
        put_u32(&mut file, at, value);
    }
    [file, data].concat()
}
