//! Keeping the hierarchy free of cycles and of bounded depth, so that every walk over it ends.

use super::{ClassId, ClassPath};
use crate::support::limits;
use crate::{Error, Result};

#[derive(Clone, Copy)]
enum Visit {
    Pending,
    OnPath,
    Done { depth: usize },
}

/// A class on the path of the search.
struct Frame {
    class: ClassId,
    /// How many of its supertypes are done, and the most levels that they give it.
    done: usize,
    depth: usize,
}

impl ClassPath {
    /// A depth-first search upward from every class.
    pub(super) fn break_cycles(&mut self) -> Result<()> {
        let mut visits = vec![Visit::Pending; self.classes.len()];
        let mut path = Vec::new();
        for root in self.ids() {
            path.push(Frame { class: root, done: 0, depth: 0 });
            while let Some(frame) = path.last_mut() {
                let class = frame.class;
                visits[class.index()] = Visit::OnPath;
                let supertypes = &self.supertypes[self.entry(class).supertypes.clone()];
                let Some(&next) = supertypes.get(frame.done) else {
                    self.check_depth(class, frame.depth)?;
                    visits[class.index()] = Visit::Done { depth: frame.depth };
                    path.pop();
                    continue;
                };
                match self.types.class(next).map(|parent| (parent, visits[parent.index()])) {
                    None => frame.done += 1,
                    Some((_, Visit::Done { depth })) => {
                        frame.done += 1;
                        frame.depth = frame.depth.max(depth + 1);
                    }
                    Some((parent, Visit::Pending)) => {
                        path.push(Frame { class: parent, done: 0, depth: 0 });
                    }
                    Some((parent, Visit::OnPath)) => {
                        if self.cycle.is_empty() {
                            let on_path = path.iter().map(|frame| frame.class);
                            self.cycle = on_path.skip_while(|&id| id != parent).collect();
                        }
                        let entry = &mut self.classes[class.index()];
                        (entry.supertypes, entry.is_cut_off) = (0..0, true);
                    }
                }
            }
        }
        Ok(())
    }

    fn check_depth(&self, id: ClassId, depth: usize) -> Result<()> {
        let most = limits::HIERARCHY_DEPTH;
        if depth <= most {
            return Ok(());
        }
        let class = self.class(id).descriptor;
        let fault = format_args!("{class} has more than the limit of {most} levels of supertypes");
        Err(Error::limit(fault).in_file(self.location(id)))
    }

    /// Refuses a class path in which a class was found to be its own supertype.
    pub(crate) fn check_acyclic(&self) -> Result<()> {
        let Some(&first) = self.cycle.first() else { return Ok(()) };
        let names =
            self.cycle.iter().chain([&first]).map(|&id| self.class(id).descriptor.to_string());
        let chain = names.collect::<Vec<_>>().join(" extends ");
        Err(Error::malformed(format_args!("the class hierarchy is cyclic: {chain}"))
            .in_file(self.location(first)))
    }
}
