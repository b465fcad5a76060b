//! One DEX file, or one member of a container: the header, the tables and the data.
//!
//! The tables come first but hold offsets, so they are reserved and filled in last. Each section
//! of data follows those that it points into.

use std::ops::Range;

use rayon::prelude::*;

use super::encode::{self, EncodedClass};
use super::indexes::Indexes;
use super::sections::Sections;
use super::usage::Usage;
use super::{code, order, value};
use crate::dex::model::{Class, Tables, TypeKey};
use crate::dex::read::{Header, MapItem};
use crate::dex::{MemberKind, NO_INDEX, SectionKind as Kind, Version, leb128};
use crate::support::parallel::{in_order, in_pieces};
use crate::{Error, Result};

/// The tables that the header points to, in its order.
const HEADER_TABLES: [Kind; 6] = [
    Kind::STRING_IDS,
    Kind::TYPE_IDS,
    Kind::PROTO_IDS,
    Kind::FIELD_IDS,
    Kind::METHOD_IDS,
    Kind::CLASS_DEFS,
];

/// Appends a file that lacks only its checksums and the size of its container. Gives the mark of
/// each member in the order of the file.
pub(super) fn append(
    out: &mut Vec<u8>,
    tables: &Tables<'_>,
    classes: &[&Class],
    version: Version,
    on_cycle: order::OnCycle<'_>,
) -> Result<Vec<u32>> {
    let (order, usage) = rayon::join(
        || order::ancestors_first(tables, classes, on_cycle),
        || Usage::of(tables, classes),
    );
    let (order, indexes) = (order?, &Indexes::new(&usage)?);
    let classes: Vec<_> = order.iter().map(|&position| classes[position]).collect();
    let encoded = in_order(classes.par_iter().map(|class| encode::encode(class, indexes)))?;

    let strings = indexes.strings.slots.iter().map(|&slot| tables.strings.get(slot).len() + 32);
    let items = encoded.iter().map(|class| class.bytes.len() + 32 * class.members.len() + 64);
    out.reserve(strings.chain(items).sum());
    File { sections: Sections::new(out), indexes, classes: &classes, encoded: &encoded }
        .write(version)?;

    Ok(encoded.iter().flat_map(|class| &class.members).map(|member| member.mark).collect())
}

struct File<'a> {
    sections: Sections<'a>,
    indexes: &'a Indexes<'a>,
    classes: &'a [&'a Class],
    encoded: &'a [EncodedClass],
}

impl File<'_> {
    fn write(mut self, version: Version) -> Result<()> {
        let (indexes, start) = (self.indexes, self.sections.bytes.len());
        self.sections.reserve(Kind::HEADER, 1, version.header_size());
        for (kind, count) in [
            (Kind::STRING_IDS, indexes.strings.slots.len()),
            (Kind::TYPE_IDS, indexes.types.slots.len()),
            (Kind::PROTO_IDS, indexes.protos.slots.len()),
            (Kind::FIELD_IDS, indexes.fields.slots.len()),
            (Kind::METHOD_IDS, indexes.methods.slots.len()),
            (Kind::CLASS_DEFS, self.classes.len()),
            (Kind::CALL_SITE_IDS, indexes.call_sites.slots.len()),
            (Kind::METHOD_HANDLES, indexes.method_handles.slots.len()),
        ] {
            self.sections.reserve(kind, count, kind.item_size().unwrap_or_default());
        }
        let data_start = self.sections.bytes.len();

        let code = self.code();
        let class_data = self.class_data(&code);
        self.strings()?;
        self.protos();
        let interfaces: Vec<_> =
            self.classes.iter().map(|class| self.type_list(&class.interfaces)).collect();
        self.call_sites()?;
        let static_values = self.each_class(|sections, class| {
            sections.share(Kind::ENCODED_ARRAYS, &class.bytes[class.static_values.clone()])
        });
        let annotations = self.annotations();
        self.ids();
        let class_defs = self.classes.iter().enumerate().map(|(at, class)| {
            [
                indexes.ty(class.ty),
                class.access.0,
                class.superclass.map_or(NO_INDEX, |ty| indexes.ty(ty)),
                interfaces[at],
                class.source_file.map_or(NO_INDEX, |name| indexes.string(name)),
                annotations[at],
                class_data[at],
                static_values[at],
            ]
        });
        self.sections.fill(Kind::CLASS_DEFS, class_defs);

        self.sections.begin(Kind::MAP_LIST);
        self.sections.bytes.extend(MapItem::encode_list(&self.sections.map));
        self.header(version, start, data_start)
    }

    fn each_class<T>(&mut self, add: impl Fn(&mut Sections<'_>, &EncodedClass) -> T) -> Vec<T> {
        self.encoded.iter().map(|class| add(&mut self.sections, class)).collect()
    }

    /// Adds the debug info and the code. Gives the offset of every member's code.
    fn code(&mut self) -> Vec<u32> {
        let sections = &mut self.sections;
        let members = self.encoded.iter().flat_map(|class| {
            let part = |range: &Range<usize>| &class.bytes[range.clone()];
            class.members.iter().map(move |member| (part(&member.code), part(&member.debug_info)))
        });
        let debug_info: Vec<_> =
            members.clone().map(|(_, item)| sections.share(Kind::DEBUG_INFO, item)).collect();
        // Equal code is not shared: the runtime may rewrite it in place for one of its methods.
        let add = |((item, _), debug_info): ((&[u8], _), u32)| {
            let offset = sections.add(Kind::CODE, item);
            if debug_info != 0 {
                let at = sections.bytes.len() - item.len() + code::DEBUG_INFO_AT;
                sections.bytes[at..at + 4].copy_from_slice(&debug_info.to_le_bytes());
            }
            offset
        };
        members.zip(debug_info).map(add).collect()
    }

    fn class_data(&mut self, code: &[u32]) -> Vec<u32> {
        let mut code = code.iter();
        let add = |class: &EncodedClass| {
            if class.members.is_empty() {
                return 0;
            }
            let offset = self.sections.begin(Kind::CLASS_DATA);
            let out = &mut *self.sections.bytes;
            for kind in MemberKind::ALL {
                let count = class.members.iter().filter(|member| member.kind == kind).count();
                leb128::push_unsigned(out, count as u32);
            }
            for list in class.members.chunk_by(|a, b| a.kind == b.kind) {
                let mut previous = 0;
                for (member, &code) in list.iter().zip(&mut code) {
                    leb128::push_unsigned(out, member.index - previous);
                    leb128::push_unsigned(out, member.access.0);
                    if member.kind.is_method() {
                        leb128::push_unsigned(out, code);
                    }
                    previous = member.index;
                }
            }
            offset
        };
        self.encoded.iter().map(add).collect()
    }

    fn strings(&mut self) -> Result<()> {
        const STRINGS_IN_A_PIECE: usize = 2048;

        // The texts lie all over memory, so other threads gather them.
        let Indexes { strings, tables, .. } = self.indexes;
        let gather = |range: Range<usize>| {
            let (mut bytes, mut ends) = (Vec::new(), vec![0]);
            for &slot in &strings.slots[range] {
                let text = tables.strings.get(slot);
                // In MUTF-8 each code unit has one byte that is no continuation.
                let code_units = text.iter().filter(|&&byte| byte & 0xc0 != 0x80).count();
                leb128::push_unsigned(&mut bytes, code_units as u32);
                bytes.extend_from_slice(text);
                bytes.push(0);
                ends.push(bytes.len());
            }
            (bytes, ends)
        };
        let mut offsets = Vec::with_capacity(strings.slots.len());
        in_pieces(strings.slots.len(), STRINGS_IN_A_PIECE, gather, |(bytes, ends)| {
            let items = ends.array_windows().map(|&[start, end]| &bytes[start..end]);
            offsets.extend(items.map(|item| [self.sections.add(Kind::STRING_DATA, item)]));
            Ok(())
        })?;
        self.sections.fill(Kind::STRING_IDS, offsets);
        Ok(())
    }

    fn type_list(&mut self, types: &[TypeKey]) -> u32 {
        if types.is_empty() {
            return 0;
        }
        let mut item = smallvec::SmallVec::<[u8; 64]>::new();
        item.extend((types.len() as u32).to_le_bytes());
        item.extend(types.iter().flat_map(|&ty| (self.indexes.ty(ty) as u16).to_le_bytes()));
        self.sections.share(Kind::TYPE_LISTS, &item)
    }

    fn protos(&mut self) {
        let indexes = self.indexes;
        let row = |&slot| {
            let proto = indexes.tables.protos.get(slot);
            let parameters = self.type_list(&proto.parameters);
            [indexes.string(proto.shorty), indexes.ty(proto.return_type), parameters]
        };
        let rows: Vec<_> = indexes.protos.slots.iter().map(row).collect();
        self.sections.fill(Kind::PROTO_IDS, rows);
    }

    /// The table must be in the order of its offsets, so equal call sites share nothing.
    fn call_sites(&mut self) -> Result<()> {
        let mut offsets = Vec::new();
        for &slot in &self.indexes.call_sites.slots {
            offsets.push([self.sections.begin(Kind::ENCODED_ARRAYS)]);
            let values = &self.indexes.tables.call_sites.get(slot).values;
            value::encode_array(values, self.indexes, self.sections.bytes)?;
        }
        self.sections.fill(Kind::CALL_SITE_IDS, offsets);
        Ok(())
    }

    /// Adds the four sections of annotations. Gives the offset of each class's directory.
    fn annotations(&mut self) -> Vec<u32> {
        let items = self.each_class(|sections, class| {
            let items = class.annotations.iter().map(|item| &class.bytes[item.clone()]);
            items.map(|item| sections.share(Kind::ANNOTATIONS, item)).collect::<Vec<_>>()
        });
        let (sections, classes) = (&mut self.sections, self.encoded.iter());
        // A parameter without annotations gets an empty set: Dalvik crashes on offset zero.
        let sets: Vec<Vec<_>> = (classes.clone().zip(&items))
            .map(|(class, items)| {
                let sets = class.sets.iter().map(|set| &items[set.clone()]);
                sets.map(|set| sections.share_offsets(Kind::ANNOTATION_SETS, set)).collect()
            })
            .collect();
        let lists: Vec<Vec<_>> = (classes.clone().zip(&sets))
            .map(|(class, sets)| {
                let mut add = |list| sections.share_offsets(Kind::ANNOTATION_SET_REF_LISTS, list);
                let lists = class.parameter_sets.iter();
                lists.map(|(method, list)| [*method, add(&sets[list.clone()])]).collect()
            })
            .collect();
        let add_directory = |((class, sets), lists): ((&EncodedClass, &Vec<u32>), &Vec<_>)| {
            if sets.is_empty() {
                return 0;
            }
            let counts = [class.field_sets.len(), class.method_sets.len(), lists.len()];
            let members = class.field_sets.iter().chain(&class.method_sets);
            let entries = members.map(|&(index, set)| [index, sets[set]]);
            let words = [class.own_set.map_or(0, |set| sets[set])]
                .into_iter()
                .chain(counts.map(|count| count as u32))
                .chain(entries.chain(lists.iter().copied()).flatten());
            let item: Vec<_> = words.map(u32::to_le_bytes).collect();
            sections.share(Kind::ANNOTATIONS_DIRECTORIES, item.as_flattened())
        };
        classes.zip(&sets).zip(&lists).map(add_directory).collect()
    }

    /// Fills in the tables that hold no offsets.
    fn ids(&mut self) {
        let (indexes, tables) = (self.indexes, self.indexes.tables);
        let types = indexes.types.slots.iter().map(|&slot| [indexes.strings.index(slot)]);
        self.sections.fill(Kind::TYPE_IDS, types);
        let fields = indexes.fields.slots.iter().map(|&slot| {
            let id = tables.fields.get(slot);
            [indexes.ty(id.class) | indexes.ty(id.ty) << 16, indexes.string(id.name)]
        });
        self.sections.fill(Kind::FIELD_IDS, fields);
        let methods = indexes.methods.slots.iter().map(|&slot| {
            let id = tables.methods.get(slot);
            [indexes.ty(id.class) | indexes.protos.index(id.ty.0) << 16, indexes.string(id.name)]
        });
        self.sections.fill(Kind::METHOD_IDS, methods);
        let handles = indexes.method_handles.slots.iter().map(|&slot| {
            let handle = tables.method_handles.get(slot);
            [handle.kind.0.into(), indexes.of(handle.member)]
        });
        self.sections.fill(Kind::METHOD_HANDLES, handles);
    }

    fn header(&mut self, version: Version, start: usize, data_start: usize) -> Result<()> {
        let end = u32::try_from(self.sections.bytes.len())
            .map_err(|_| Error::limit("the DEX file would be larger than 4 GiB"))?;
        let mut words = vec![end - start as u32, version.header_size() as u32, Header::ENDIAN_TAG];
        words.extend([0, 0, self.sections.find(Kind::MAP_LIST).offset]);
        for table in HEADER_TABLES.map(|kind| self.sections.find(kind)) {
            words.extend([table.count, table.offset]);
        }
        if version >= Version::V041 {
            words.extend([0, 0, end, start as u32]);
        } else {
            words.extend([end - data_start as u32, data_start as u32]);
        }
        let header = &mut self.sections.bytes[start..start + version.header_size()];
        header[..8].copy_from_slice(format!("dex\n{version}\0").as_bytes());
        let words: Vec<_> = words.into_iter().map(u32::to_le_bytes).collect();
        header[Header::FILE_SIZE_AT..].copy_from_slice(words.as_flattened());
        Ok(())
    }
}
