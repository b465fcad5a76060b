//! The `mapping.txt` of R8 and ProGuard, which gives renamed code its original names and lines.

use std::ops::{Range, RangeInclusive};

use bytes::Bytes;
use foldhash::HashMap;

use crate::names::descriptor;
use crate::support::text;
use crate::{Error, Result};

const HELP: &str = "give the mapping.txt that R8 or ProGuard wrote for this build";

/// A line of a stack trace.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Frame {
    pub(super) class: String,
    pub(super) method: String,
    /// The parameter and return types, as in `(I)V`.
    pub(super) prototype: String,
    pub(super) source_file: Option<String>,
    pub(super) line: Option<u32>,
}

/// A mapping with its classes indexed. Their members are read when they are needed.
#[derive(Debug)]
pub(super) struct Mapping {
    text: String,
    /// By the name in the app.
    classes: HashMap<String, Class>,
    /// By the original name of a class.
    source_files: HashMap<String, String>,
}

#[derive(Debug)]
struct Class {
    original: String,
    members: Range<usize>,
}

/// `[from:to:]type [class.]name(types)[:from[:to]] -> name`
struct Method<'m> {
    lines: Option<RangeInclusive<u32>>,
    result: &'m str,
    name: &'m str,
    parameters: &'m str,
    original_lines: Option<(u32, u32)>,
    renamed: &'m str,
}

impl<'m> Method<'m> {
    fn parse(line: &'m str) -> Option<Self> {
        let (left, renamed) = line.trim().rsplit_once(" -> ")?;
        let (head, rest) = left.split_once('(').filter(|_| !left.starts_with('#'))?;
        let ((parameters, tail), (start, name)) = (rest.split_once(')')?, head.rsplit_once(' ')?);
        let numbers = |text: &str| {
            let mut numbers = text.split(':').filter_map(|number| number.trim().parse().ok());
            numbers.next().map(|first| (first, numbers.next().unwrap_or(first)))
        };
        let (lines, result) = start.rsplit_once(':').unwrap_or(("", start));
        let lines = numbers(lines).map(|(first, last)| first..=last);
        Some(Self { lines, result, name, parameters, original_lines: numbers(tail), renamed })
    }

    fn prototype(&self) -> String {
        let parameters = self.parameters.split(',').map(str::trim).filter(|ty| !ty.is_empty());
        let parameters: String = parameters.map(descriptor::from_java).collect();
        format!("({parameters}){}", descriptor::from_java(self.result.trim()))
    }

    fn original_line(&self, line: u32) -> u32 {
        let offset = self.lines.as_ref().map_or(0, |lines| line.saturating_sub(*lines.start()));
        self.original_lines
            .map_or(line, |(first, last)| first.saturating_add(offset).min(last.max(first)))
    }
}

impl Mapping {
    pub(super) fn parse(bytes: Bytes) -> Result<Self> {
        let mut text = String::from_utf8_lossy(&text::decode(bytes)?).into_owned();
        if text.trim().is_empty() {
            return Err(Error::malformed("the mapping is empty").with_help(HELP));
        }
        if !text.contains('\n') {
            text = text.replace('\r', "\n");
        }
        let (mut classes, mut source_files) = (Vec::<(String, Class)>::new(), HashMap::default());
        let mut end = 0;
        for (line, number) in text.split_inclusive('\n').zip(1..) {
            end += line.len();
            let line = line.trim().trim_start_matches('\u{feff}');
            let header = line.strip_suffix(':').and_then(|header| header.split_once("->"));
            match (header, classes.last_mut()) {
                (_, class) if line.starts_with('#') => {
                    if let (Some((_, class)), Some(name)) = (class, source_file(line)) {
                        source_files.insert(class.original.clone(), name);
                    }
                }
                (Some((original, renamed)), _) => {
                    let class = Class { original: original.trim().to_owned(), members: end..end };
                    classes.push((renamed.trim().to_owned(), class));
                }
                (None, Some((_, class))) if line.contains(" -> ") => class.members.end = end,
                _ if line.is_empty() => {}
                _ => {
                    return Err(Error::malformed(
                        "expected `original.Class -> renamed.Class:` or one of its members",
                    )
                    .at_line(number)
                    .with_help(HELP));
                }
            }
        }
        Ok(Self { classes: classes.into_iter().collect(), source_files, text })
    }

    /// The names in the app of the classes that were in or below a package.
    pub(super) fn renamed_in(&self, package: &str) -> impl Iterator<Item = &str> {
        let is_inside = move |class: &Class| {
            class.original.strip_prefix(package).is_some_and(|it| it.starts_with('.'))
        };
        self.classes
            .iter()
            .filter(move |(_, class)| is_inside(class))
            .map(|(renamed, _)| renamed.as_str())
    }

    /// The bytes that [`Mapping::retrace`] reads for a frame in this class.
    pub(super) fn length_of(&self, class: &str) -> usize {
        self.classes.get(class).map_or(0, |class| class.members.len())
    }

    /// The frame as it was before R8. Where methods were inlined, that is the innermost one.
    pub(super) fn retrace(&self, frame: Frame, address: u32) -> Frame {
        let prototype = self.original_prototype(&frame.prototype);
        let Some(class) = self.classes.get(&frame.class) else {
            return Frame { prototype, ..frame };
        };
        let lines = self.text[class.members.clone()]
            .lines()
            .filter(|it| it.trim_end().ends_with(&frame.method));
        let methods: Vec<_> =
            lines.filter_map(Method::parse).filter(|it| it.renamed == frame.method).collect();

        // Without debug info a stack trace has the address for a line, and R8 maps that.
        let position = frame.line.unwrap_or(address);
        let covers = |method: &Method<'_>| {
            method.lines.as_ref().is_some_and(|lines| lines.contains(&position))
        };
        // The frames of one range run from the innermost to the method that the app has.
        let stacks = || methods.chunk_by(|a, b| a.lines.is_some() && a.lines == b.lines);
        let is_this_overload =
            |stack: &&[Method<'_>]| stack.last().is_some_and(|it| it.prototype() == prototype);
        let covering = || stacks().filter(|stack| covers(&stack[0]));
        let by_line = covering().find(is_this_overload).and_then(<[_]>::first);
        let by_type = || stacks().find(is_this_overload).and_then(<[_]>::last);
        let method = by_line
            .or_else(|| covering().next().filter(|_| frame.line.is_some()).and_then(<[_]>::first))
            .or_else(by_type)
            .or_else(|| {
                methods.last().filter(|last| methods.iter().all(|it| it.name == last.name))
            });

        let name = method.map_or(frame.method.as_str(), |method| method.name);
        let (owner, name) = name.rsplit_once('.').unwrap_or((&class.original, name));
        let line = match method {
            Some(method) if covers(method) => Some(method.original_line(position)),
            _ => frame.line,
        };
        Frame {
            class: owner.to_owned(),
            method: name.to_owned(),
            prototype: method.map_or(prototype.clone(), Method::prototype),
            source_file: Some(
                self.source_file(owner, frame.source_file.filter(|_| owner == class.original)),
            ),
            line: line.filter(|&line| line > 0),
        }
    }

    /// The file that the mapping names, or the app's if it is a real name, or else the class's own.
    fn source_file(&self, class: &str, in_app: Option<String>) -> String {
        let outer = class.split('$').next().unwrap_or(class);
        let listed = self.source_files.get(class).or_else(|| self.source_files.get(outer)).cloned();
        let stem = outer.rsplit('.').next().unwrap_or(outer);
        let is_real = |name: &String| {
            name.ends_with(".kt") || name.starts_with(stem) && name.ends_with(".java")
        };
        listed.or(in_app.filter(is_real)).unwrap_or_else(|| format!("{stem}.java"))
    }

    fn original_prototype(&self, prototype: &str) -> String {
        let (parameters, result) =
            prototype.trim_start_matches('(').split_once(')').unwrap_or_default();
        let original = |ty: &[u8]| {
            let java = descriptor::to_java(ty);
            let element = java.trim_end_matches("[]");
            let name = self.classes.get(element).map_or(element, |class| &class.original);
            descriptor::from_java(&format!("{name}{}", &java[element.len()..]))
        };
        let parameters: String = descriptor::split(parameters.as_bytes()).map(original).collect();
        format!("({parameters}){}", original(result.as_bytes()))
    }
}

/// The name in R8's comment `# {"id":"sourceFile","fileName":"Main.kt"}`.
fn source_file(comment: &str) -> Option<String> {
    let json = comment.strip_prefix('#').filter(|json| json.contains("sourceFile"))?;
    let value: serde_json::Value = serde_json::from_str(json).ok()?;
    value["fileName"].as_str().filter(|_| value["id"] == "sourceFile").map(str::to_owned)
}

#[cfg(test)]
mod tests {
    use super::*;

    const MAPPING: &str = r#"# compiler: R8
app.Main -> a.a:
# {"id":"sourceFile","fileName":"Main.kt"}
    int count -> a
    1:3:void start(app.Main):10:12 -> a
    4:4:int lib.Tool.peek():77:77 -> a
    4:4:void start(app.Main):13 -> a
    1:2:void stop():30:31 -> a
    void plain(int) -> b
"#;

    fn retrace(method: &str, prototype: &str, line: Option<u32>) -> String {
        let (class, method, prototype) =
            ("a.a".to_owned(), method.to_owned(), prototype.to_owned());
        let frame =
            Frame { class, method, prototype, source_file: Some("SourceFile".into()), line };
        let Frame { class, method, prototype, source_file, line } =
            Mapping::parse(MAPPING.into()).unwrap().retrace(frame, 2);
        format!("{class}.{method}{prototype} {}:{}", source_file.unwrap(), line.unwrap_or(0))
    }

    #[test]
    fn lines_overloads_and_inlined_methods_are_retraced() {
        assert_eq!(retrace("a", "(La/a;)V", Some(2)), "app.Main.start(Lapp/Main;)V Main.kt:11");
        assert_eq!(retrace("a", "()V", Some(2)), "app.Main.stop()V Main.kt:31");
        assert_eq!(retrace("a", "(La/a;)V", Some(4)), "lib.Tool.peek()I Tool.java:77");
        assert_eq!(retrace("b", "(I)V", Some(9)), "app.Main.plain(I)V Main.kt:9");
        assert_eq!(retrace("kept", "()La/a;", None), "app.Main.kept()Lapp/Main; Main.kt:0");
    }

    #[test]
    fn without_debug_info_the_address_is_the_line() {
        assert_eq!(retrace("a", "()V", None), "app.Main.stop()V Main.kt:31");
    }

    #[test]
    fn another_kind_of_file_is_refused_at_its_line() {
        assert_eq!(Mapping::parse("a -> b:\n\nhello".into()).unwrap_err().line(), Some(3));
        assert!(Mapping::parse("\n".into()).is_err());
    }
}
