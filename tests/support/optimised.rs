//! Odex and oat files, made from standard DEX files.

use dexveil::dex::read::{Dex, Element};
use dexveil::dex::{FieldIndex, MemberIndex, MethodIndex, Operand, ReferenceKind};
use dexveil::{Silent, smali};

use super::vdex::words;
use super::{put_u32, u32_at};

/// The classes that [`APP`] is optimised against.
pub(crate) const CORE: &str = include_str!("../deodex/core.smali");
pub(crate) const APP: &str = include_str!("../deodex/app.smali");

/// The start of a mnemonic and the end of a member, with the opcode and operand that replace them.
/// Without an operand the index stays.
pub(crate) type Rewrite = (&'static str, &'static str, u8, Option<u16>);

/// What Dalvik makes of [`APP`]. It takes `hidden` for an override.
pub(crate) const BY_DALVIK: [Rewrite; 11] = [
    ("iget-object", "f:Lp/Main;", 0xf4, Some(20)),
    ("iget-object", "c:Ljava/lang/String;", 0xf4, Some(24)),
    ("iput-object", "c:Ljava/lang/String;", 0xf7, Some(24)),
    ("iget-wide", "b:J", 0xf3, Some(32)),
    ("iput-boolean", "flag:Z", 0xf5, Some(16)),
    ("sget-boolean", "shared:Z", 0xe5, None),
    ("invoke-virtual", "clone()Ljava/lang/Object;", 0xf8, Some(0)),
    ("invoke-virtual", "hidden()V", 0xf8, Some(2)),
    ("invoke-virtual", "run()Ljava/lang/String;", 0xf8, Some(4)),
    ("invoke-super", "open()V", 0xfa, Some(3)),
    ("invoke-virtual/range", "length()I", 0xef, Some(6)),
];

/// What Android 6 and 7 make of it.
pub(crate) const BY_ART: [Rewrite; 10] = [
    ("iget-object", "c:Ljava/lang/String;", 0xe5, Some(12)),
    ("iput-object", "c:Ljava/lang/String;", 0xe8, Some(12)),
    ("iget-object", "f:Lp/Main;", 0xe5, Some(16)),
    ("iget-wide", "b:J", 0xe4, Some(24)),
    ("iput-boolean", "flag:Z", 0xeb, Some(8)),
    ("invoke-virtual", "clone()Ljava/lang/Object;", 0xe9, Some(0)),
    ("invoke-virtual", "hidden()V", 0xe9, Some(4)),
    ("invoke-virtual", "run()Ljava/lang/String;", 0xe9, Some(5)),
    ("invoke-virtual/range", "length()I", 0xea, Some(2)),
    ("return-void", "", 0x73, None),
];

/// A DEX file of the classes in one text.
#[track_caller]
pub(crate) fn assemble(text: &str) -> Vec<u8> {
    let classes: Vec<_> =
        text.split(".class ").skip(1).map(|it| ("input", format!(".class {it}"))).collect();
    smali::assemble_text(&classes, &Default::default(), &Silent, &mut Vec::new()).unwrap()
}

/// Gives the code with `rewrites` made, and for each method the addresses and indexes that it lost.
pub(crate) fn quicken(original: &[u8], rewrites: &[Rewrite]) -> (Vec<u8>, Vec<Lost>) {
    let (dex, mut bytes, mut all) = (Dex::parse(original).unwrap(), original.to_vec(), Vec::new());
    for method in dex.classes().flat_map(|class| dex.members(&class).unwrap().map(Result::unwrap)) {
        let Some(code) = dex.code(&method).unwrap() else { continue };
        let mut indexes = Vec::new();
        for (address, element) in code.instructions().map(Result::unwrap) {
            let Element::Instruction(instruction) = element else { continue };
            let (member, index) = match (instruction.opcode.reference(), instruction.operand) {
                (Some(ReferenceKind::Field), Operand::Index(it)) => {
                    (Some(MemberIndex::Field(FieldIndex(it))), it)
                }
                (Some(ReferenceKind::Method), Operand::Index(it)) => {
                    (Some(MemberIndex::Method(MethodIndex(it))), it)
                }
                _ => (None, 0),
            };
            let member = member.map_or(String::new(), |it| dex.member_ref(it).unwrap().to_string());
            let is_it = |it: &&Rewrite| {
                instruction.opcode.mnemonic() == Some(it.0) && member.ends_with(it.1)
            };
            let Some(&(.., opcode, operand)) = rewrites.iter().find(is_it) else { continue };
            let at = (code.instructions_offset + 2 * address) as usize;
            bytes[at] = opcode;
            if let Some(operand) = operand {
                bytes[at + 2..at + 4].copy_from_slice(&operand.to_le_bytes());
                indexes.push((address as u8, index as u8));
            }
            // Dalvik's call of `Object`'s constructor has the form of a range.
            if opcode == 0xf0 && instruction.opcode.is_invoke() {
                bytes[at + 1] = 1;
            }
        }
        all.push(Lost { code_offset: method.code_offset as usize, indexes });
    }
    (bytes, all)
}

/// What quickening has taken from one method of a small file.
pub(crate) struct Lost {
    code_offset: usize,
    indexes: Vec<(u8, u8)>,
}

/// Dalvik also marks each class, and renews the Adler-32.
pub(crate) fn odex(dex: &[u8], dependencies: &[&str]) -> Vec<u8> {
    let mut dex = dex.to_vec();
    for class in 0..u32_at(&dex, 0x60) as usize {
        let at = u32_at(&dex, 0x64) as usize + 32 * class + 6;
        dex[at] |= 3;
    }
    let checksum = libdeflater::adler32(&dex[12..]);
    put_u32(&mut dex, 8, checksum);
    let mut list = words(&[0, 0, 27, dependencies.len()]);
    for path in dependencies {
        list.extend([words(&[path.len() + 1]), path.as_bytes().to_vec(), vec![0; 21]].concat());
    }
    let header = words(&[40, dex.len(), 40 + dex.len(), list.len(), 0, 0, 0, 0]);
    [b"dey\n036\0".to_vec(), header, dex, list].concat()
}

/// An oat file of a version up to 124, with the path on the device of each DEX file.
pub(crate) fn oat(version: u32, files: &[(&str, &[u8])]) -> Vec<u8> {
    const STORE: &[u8] = b"bootclasspath\0/system/framework/boot.art\0";

    let mut data =
        [format!("oat\n{version:03}\0").into_bytes(), words(&[0, 1, 0, files.len()])].concat();
    data.resize(if version < 56 { 80 } else { 68 }, 0);
    data.extend([&words(&[STORE.len()]), STORE].concat());
    let mut offsets = Vec::new();
    for (path, dex) in files {
        data.extend([&words(&[path.len()]), path.as_bytes(), &[0; 8]].concat());
        offsets.push(data.len() - 4);
        let tables = if version < 75 { u32_at(dex, 0x60) as usize } else { 2 };
        data.resize(data.len() + 4 * tables, 0);
    }
    for ((_, dex), at) in files.iter().zip(offsets).filter(|_| version < 124) {
        let start = data.len().next_multiple_of(4);
        put_u32(&mut data, at, start as u32);
        data.resize(start, 0);
        data.extend(*dex);
    }
    elf(&data)
}

/// An ELF file of 32 bits whose symbol `oatdata` is `data`.
fn elf(data: &[u8]) -> Vec<u8> {
    const NAMES: &[u8; 12] = b"\0oatdata\0\0\0\0";
    let (sections, symbols, names, start) = (52, 212, 244, 256);
    let header = [0x28_0003, 1, 0, 0, sections, 0, 52, 40 << 16, 4 | 2 << 16];
    let table = [
        [0; 10],
        [0, 11, 2, 0, symbols, 32, 2, 1, 4, 16],
        [0, 3, 2, 0, names, NAMES.len(), 0, 0, 1, 0],
        [0, 1, 2, 0x1000, start, data.len(), 0, 0, 4, 0],
    ];
    let symbols = words(&[0, 0, 0, 0, 1, 0x1000, data.len(), 0x11 | 3 << 16]);
    let identity = b"\x7fELF\x01\x01\x01\0\0\0\0\0\0\0\0\0";
    [&identity[..], &words(&header), &words(table.as_flattened()), &symbols, NAMES, data].concat()
}

/// A vdex file of version 006 or 010.
pub(crate) fn vdex_of_android_8(version: &str, files: &[(Vec<u8>, Vec<Lost>)]) -> Vec<u8> {
    let (mut code, mut info, mut pairs, mut starts) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (dex, methods) in files {
        code.extend(dex);
        code.resize(code.len().next_multiple_of(4), 0);
        starts.push(pairs.len());
        for Lost { code_offset, indexes } in methods {
            let entry = |&(address, index): &(u8, u8)| {
                if version == "006" { [address, index] } else { [index, 0] }
            };
            pairs.extend(words(&[*code_offset, info.len()]));
            info.extend(
                words(&[2 * indexes.len()]).into_iter().chain(indexes.iter().flat_map(entry)),
            );
        }
    }
    if version != "006" {
        let starts: Vec<_> = starts.iter().map(|start| info.len() + start).collect();
        info.extend([pairs, words(&starts)].concat());
    }
    let header = words(&[files.len(), code.len(), 0, info.len()]);
    [format!("vdex{version}\0").into_bytes(), header, vec![0; 4 * files.len()], code, info].concat()
}
