//! From a place in the app to the place in the source.

use foldhash::HashMap;

use super::method::Method;
use super::{Class, Mapping};
use crate::names::descriptor;

/// A line of a stack trace.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Frame {
    pub(crate) class: String,
    pub(crate) method: String,
    /// The parameter and return types, as in `(I)V`.
    pub(crate) prototype: String,
    pub(crate) source_file: Option<String>,
    pub(crate) line: Option<u32>,
    pub(crate) address: u32,
}

impl Frame {
    pub(crate) fn signature(&self) -> String {
        format!("{}->{}{}", descriptor::from_java(&self.class), self.method, self.prototype)
    }
}

/// Whether a class's source file is a name, and not what a compiler puts in its place: `SourceFile`,
/// `r8-map-id-…`, `D8$$SyntheticClass`, or whatever the build chose.
pub(crate) fn is_source_file(name: &str) -> bool {
    name.rsplit_once('.').is_some_and(|(stem, extension)| {
        let is_word = !extension.is_empty() && extension.bytes().all(|it| it.is_ascii_alphabetic());
        is_word && !stem.is_empty() && !stem.contains(':')
    })
}

/// The class, without the names of any that are nested in it.
pub(crate) fn outermost(class: &str) -> &str {
    let simple = class.rfind(['.', '/']).map_or(0, |separator| separator + 1);
    let end = class.match_indices('$').find(|&(at, _)| at > simple);
    end.map_or(class, |(at, _)| &class[..at])
}

impl Mapping {
    /// The frame as it was before R8. Where methods were inlined, that is the innermost one that the
    /// source has.
    pub(crate) fn retrace(&self, frame: Frame) -> Frame {
        let Some(class) = self.classes.get(&frame.class) else {
            return Frame { prototype: self.original_prototype(&frame.prototype), ..frame };
        };
        let stack = self.stack(class, &frame);
        let method = stack.iter().find(|method| !method.is_synthesized).or(stack.first());
        let name = method.map_or(frame.method.as_str(), |method| method.name);
        let (owner, name) = name.rsplit_once('.').unwrap_or((&class.original, name));
        let line = method.map_or(frame.line, |method| {
            // An address is a position only where the mapping has a range for it.
            let position = if method.lines.is_some() { self.position(&frame) } else { frame.line };
            method.original_line(position)
        });
        let in_app = frame.source_file.filter(|_| owner == class.original);
        Frame {
            class: owner.to_owned(),
            method: name.to_owned(),
            prototype: method
                .map_or_else(|| self.original_prototype(&frame.prototype), Method::prototype),
            source_file: Some(self.source_file(owner, in_app)),
            line: line.filter(|&line| line > 0),
            address: frame.address,
        }
    }

    /// Whether the source has no method for this frame, as for an outline or a bridge.
    pub(crate) fn is_synthesized(&self, frame: &Frame) -> bool {
        let stack = self.classes.get(&frame.class).map(|class| self.stack(class, frame));
        stack.is_some_and(|it| !it.is_empty() && it.iter().all(|method| method.is_synthesized))
    }

    /// The frame of a `call`, moved to the position that stands for `outline` there.
    pub(crate) fn before_outlining(&self, call: Frame, outline: &Frame) -> Frame {
        let moved = || {
            let stack = self.stack(self.classes.get(&call.class)?, &call);
            let position = self.position(outline)?.to_string();
            stack.iter().find_map(|method| method.outline_positions.get(&position).copied())
        };
        Frame { line: moved().or(call.line), ..call }
    }

    /// What a stack trace has for a line. From Android 8 that is the address if there is no debug
    /// info, and R8 maps that.
    fn position(&self, frame: &Frame) -> Option<u32> {
        const ADDRESSES_SINCE: u32 = 26;

        let maps_addresses = self.min_api.is_none_or(|level| level >= ADDRESSES_SINCE);
        frame.line.or(maps_addresses.then_some(frame.address))
    }

    /// The methods at a frame, from the innermost to the one that the app has. Empty if unknown.
    pub(super) fn stack(&self, class: &Class, frame: &Frame) -> Vec<Method<'_>> {
        let methods = Method::all(&self.text[class.members.clone()], &frame.method, class.version);
        let stacks: Vec<_> = methods.chunk_by(Method::is_inlined_into).collect();
        let hosts = || stacks.iter().filter_map(|stack| stack.last());

        // R8 states a changed prototype once, below the first range of its method.
        let residuals: HashMap<_, _> = hosts()
            .filter_map(|host| Some((host.identity(), host.residual_prototype.as_ref()?)))
            .collect();
        let original = self.original_prototype(&frame.prototype);
        let is_this_overload = |host: &Method<'_>| match residuals.get(&host.identity()) {
            Some(&residual) => *residual == frame.prototype,
            None => host.prototype() == original,
        };
        let position = self.position(frame);
        let covering = || stacks.iter().filter(|stack| stack[0].covers(position));
        // Before version 2.2 nothing says that a prototype has changed, so none may fit.
        let only_host = hosts().next().filter(|first| hosts().all(|it| it.name == first.name));

        let by_position = covering()
            .find(|stack| stack.last().is_some_and(is_this_overload))
            .or_else(|| covering().next().filter(|_| frame.line.is_some()));
        let by_prototype = hosts().find(|host| is_this_overload(host));
        match (by_position, by_prototype, only_host.and(covering().next())) {
            (Some(stack), ..) | (None, None, Some(stack)) => stack.to_vec(),
            _ => by_prototype.or(only_host).into_iter().cloned().collect(),
        }
    }

    /// The file that the mapping names, or the app's if it is a real name, or else the class's own.
    fn source_file(&self, class: &str, in_app: Option<String>) -> String {
        let outer = outermost(class);
        let listed = self.source_files.get(class).or_else(|| self.source_files.get(outer)).cloned();
        let stem = outer.rsplit('.').next().unwrap_or(outer);
        let is_real = |name: &String| {
            name.ends_with(".kt") || name.starts_with(stem) && name.ends_with(".java")
        };
        listed.or(in_app.filter(is_real)).unwrap_or_else(|| match stem.strip_suffix("Kt") {
            // Kotlin names the class of a file's top-level functions so.
            Some(file) => format!("{file}.kt"),
            None => format!("{stem}.java"),
        })
    }

    pub(super) fn original_prototype(&self, prototype: &str) -> String {
        let (parameters, result) =
            prototype.trim_start_matches('(').split_once(')').unwrap_or_default();
        let original = |ty| self.original_type(ty);
        let parameters: String = descriptor::split(parameters.as_bytes()).map(original).collect();
        format!("({parameters}){}", original(result.as_bytes()))
    }
}
