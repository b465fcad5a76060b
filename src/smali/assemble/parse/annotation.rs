//! `.annotation`

use smallvec::SmallVec;

use super::directive::Directive;
use super::problem::Repeats;
use super::scanner::is_name_byte;
use super::{Parsed, Parser, Span};
use crate::dex::Visibility;
use crate::dex::model::{Annotation, TypeKey};

/// The annotations of one class, member or parameter so far.
#[derive(Default)]
pub(super) struct Annotations {
    items: Vec<(Visibility, Annotation)>,
    /// The class of each.
    spans: SmallVec<[Span; 2]>,
}

impl Parser<'_> {
    /// Reads what follows `.annotation`. After an error it goes on behind the block.
    pub(super) fn annotation(&mut self, set: &mut Annotations) {
        let mut parse = || {
            let visibility = self.visibility()?;
            let (ty, span) = self.class_type()?;
            // Most sets have one annotation, for which a vector's usual four places are a waste.
            set.items.reserve_exact(usize::from(set.items.is_empty()));
            set.items.push((visibility, self.elements(ty, Directive::EndAnnotation, 0)?));
            set.spans.push(span);
            Ok(())
        };
        if let Err(problem) = parse() {
            self.report(problem);
            let inside = [Directive::Subannotation, Directive::EndSubannotation, Directive::Enum];
            self.seek(|directive| !inside.contains(&directive));
            self.eat_directive(Directive::EndAnnotation);
        }
    }

    fn visibility(&mut self) -> Parsed<Visibility> {
        let start = self.token_start();
        let end = self.run_end(start, is_name_byte);
        let all = (0..).map(Visibility).map_while(|known| Some((known, known.name()?)));
        let word = &self.text[start..end];
        let Some((visibility, _)) = all.clone().find(|(_, name)| name.as_bytes() == word) else {
            let problem = self.expected("`build`, `runtime` or `system`");
            return Err(problem.suggest(word, all.map(|(_, name)| name)));
        };
        self.at = end;
        Ok(visibility)
    }

    /// The elements of an annotation that lies inside `depth` values, up to `closer`.
    pub(super) fn elements(
        &mut self,
        ty: TypeKey,
        closer: Directive,
        depth: usize,
    ) -> Parsed<Annotation> {
        let (mut elements, mut spans) = (SmallVec::<[_; 4]>::new(), SmallVec::<[_; 4]>::new());
        while !self.eat_directive(closer) {
            if self.peek() == b'.' || self.is_at_end() {
                return Err(self.unexpected(&format!("`{}`", closer.name())));
            }
            let (start, name) = (self.at, self.member_name()?);
            spans.push(start..self.at);
            self.expect("=")?;
            elements.push((name, self.value(depth)?));
        }
        self.report_repeats(
            "element",
            elements.iter().map(|element| element.0),
            &spans,
            Repeats::Refuse,
        );
        Ok(Annotation { ty, elements: elements.drain(..).collect() })
    }

    /// Reads the annotations after a `.field` or a `.param`. They are its own if `closer` follows
    /// them, and otherwise belong to what is around it.
    pub(super) fn trailing_annotations(
        &mut self,
        closer: Directive,
        outer: &mut Annotations,
    ) -> Vec<(Visibility, Annotation)> {
        let mut own = Annotations::default();
        while self.eat_directive(Directive::Annotation) {
            self.annotation(&mut own);
        }
        if self.eat_directive(closer) {
            return self.finish_annotations(own);
        }
        outer.items.append(&mut own.items);
        outer.spans.append(&mut own.spans);
        Vec::new()
    }

    pub(super) fn finish_annotations(&mut self, set: Annotations) -> Vec<(Visibility, Annotation)> {
        self.report_repeats(
            "annotation",
            set.items.iter().map(|item| item.1.ty),
            &set.spans,
            Repeats::Refuse,
        );
        set.items
    }
}
