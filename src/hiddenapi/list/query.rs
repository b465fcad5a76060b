//! Looking members up by the names that people have at hand.

use super::nearest;
use crate::hiddenapi::{FlagTable, Row};
use crate::names::{descriptor, signature};

/// A name in Java's form, taken apart.
struct JavaName<'a> {
    /// With dots, also between an outer and an inner class, and perhaps without its package.
    class: &'a str,
    member: Option<&'a str>,
    parameters: Option<Vec<&'a str>>,
}

impl<'a> JavaName<'a> {
    /// The ways to read `query`, the most likely first. `a.B.c` may be a class or a member.
    fn readings(query: &'a str) -> Vec<Self> {
        let (name, parameters) = match query.split_once('(') {
            Some((name, rest)) => (name, Some(rest.split(')').next().unwrap_or_default())),
            None => (query, None),
        };
        // Modifiers and a return type may come first, as in a stack trace or a declaration.
        let name = name.split_whitespace().next_back().unwrap_or_default();
        let member_of = |(class, member)| Self {
            class,
            member: Some(member),
            parameters: parameters.map(split_parameters),
        };
        if let Some(parts) = name.split_once('#').or_else(|| name.split_once("::")) {
            return vec![member_of(parts)];
        }
        let whole = match parameters {
            Some(_) => member_of((name, "<init>")),
            None => Self { class: name, member: None, parameters: None },
        };
        [whole].into_iter().chain(name.rsplit_once('.').map(member_of)).collect()
    }

    /// The descriptors that the class may have, with ever more dots taken for `$`.
    fn descriptors(&self) -> impl Iterator<Item = String> {
        const MOST_NESTED: usize = 8;

        let nest = |class: &String| {
            class.rsplit_once('/').map(|(outer, inner)| format!("{outer}${inner}"))
        };
        std::iter::successors(Some(format!("L{};", self.class.replace('.', "/"))), nest)
            .take(MOST_NESTED)
    }

    fn matches(&self, row: &Row<'_>) -> bool {
        let Some(wanted) = self.member else { return true };
        let member = signature::split(row.signature()).1;
        let name = signature::member_name(member);
        let is_constructor =
            name == "<init>" && self.class.rsplit(['.', '$']).next() == Some(wanted);
        (name == wanted || is_constructor)
            && self.parameters.as_ref().is_none_or(|wanted| {
                member.split_once('(').is_some_and(|(_, types)| {
                    let types: Vec<_> = descriptor::split(types.as_bytes()).collect();
                    types.len() == wanted.len()
                        && types.iter().zip(wanted).all(|(ty, name)| is_type(ty, name))
                })
            })
    }
}

/// The type of each parameter, with the commas inside type arguments passed over.
fn split_parameters(list: &str) -> Vec<&str> {
    let mut depth = 0;
    let parameters = list.split(|c| {
        depth += i32::from(c == '<') - i32::from(c == '>');
        c == ',' && depth == 0
    });
    parameters.map(str::trim).filter(|parameter| !parameter.is_empty()).collect()
}

/// Whether a parameter such as `List<String> names` or `int...` has the type `descriptor`.
fn is_type(descriptor: &[u8], parameter: &str) -> bool {
    let dimensions = parameter.matches("[]").count() + parameter.matches("...").count();
    let name = parameter.split(['<', '[', ' ']).next().unwrap_or_default().trim_end_matches('.');
    let wanted = format!(".{}{}", name.replace('$', "."), "[]".repeat(dimensions));
    format!(".{}", descriptor::to_java(descriptor).replace('$', ".")).ends_with(&wanted)
}

fn is_descriptor_form(query: &str) -> bool {
    query == "L" || query.starts_with('L') && query.contains(['/', ';'])
}

impl FlagTable {
    /// The members that `query` names, in order. It may be
    ///
    /// - a signature, or the start of one: `Landroid/app/Activity;->finish`;
    /// - a member as Java names it: `android.app.Activity#finish`, `Activity.finish(int)`;
    /// - a class or a package: `android.app.Activity`, `android.app`.
    ///
    /// ```
    /// # let mut builder = dexveil::hiddenapi::FlagTable::builder();
    /// # builder.add_csv("examples/flags.csv")?;
    /// # let table = builder.build()?;
    /// let found = table.search("android.app.Activity#finish(int)");
    /// assert_eq!(found[0].signature(), "Landroid/app/Activity;->finish(I)V");
    /// assert_eq!(table.suggest("android.app.Activity#mTokn")[0], "Landroid/app/Activity;->mToken:Ljava/lang/Object;");
    /// # Ok::<(), dexveil::Error>(())
    /// ```
    pub fn search(&self, query: &str) -> Vec<Row<'_>> {
        let query = query.trim();
        if is_descriptor_form(query) {
            return self.with_prefix(query).collect();
        }
        let readings = JavaName::readings(query);
        let in_named_class = readings.iter().flat_map(|name| {
            name.descriptors()
                .map(|class| self.with_prefix(&class).filter(|row| name.matches(row)).collect())
        });
        let in_package = std::iter::once_with(|| {
            let package = query.trim_end_matches(['.', '*']).replace('.', "/");
            self.with_prefix(&format!("L{package}/")).collect()
        });
        let in_any_package = readings.iter().map(|name| {
            let ending = format!("/{};", name.class.replace('.', "$"));
            let classes = self.classes().filter(|class| class.ends_with(&ending));
            classes
                .flat_map(|class| self.with_prefix(class))
                .filter(|row| name.matches(row))
                .collect()
        });
        let mut results = in_named_class.chain(in_package).chain(in_any_package);
        results.find(|rows: &Vec<_>| !rows.is_empty()).unwrap_or_default()
    }

    /// A few signatures or classes like a `query` that [`FlagTable::search`] finds nothing for,
    /// the nearest first.
    pub fn suggest(&self, query: &str) -> Vec<String> {
        const COUNT: usize = 3;

        let query = query.trim();
        let (class, member) = if is_descriptor_form(query) {
            let (class, member) = signature::split(query);
            (class.to_owned(), member)
        } else {
            // A last part in upper case is a class, unless a real class precedes it.
            let is_real = |name: &JavaName<'_>| {
                name.descriptors().find(|class| self.with_prefix(class).len() > 0)
            };
            let mut readings = JavaName::readings(query);
            readings.sort_by_key(|name| {
                let is_like_member =
                    name.member.is_some_and(|member| member.starts_with(char::is_lowercase));
                (is_real(name).is_none(), !is_like_member)
            });
            let name = &readings[0];
            let class = is_real(name).or_else(|| name.descriptors().next()).unwrap_or_default();
            (class, name.member.unwrap_or_default())
        };

        let candidates = self.classes().map(|class| (class.as_bytes(), class));
        let classes =
            nearest::classes(&class, candidates, COUNT).into_iter().map(|(_, class)| class);
        if member.is_empty() {
            return classes.map(str::to_owned).collect();
        }
        let in_class = |class| {
            let members = self.with_prefix(class).map(|row| signature::split(row.signature()).1);
            nearest::members(member, members, COUNT)
                .into_iter()
                .map(move |member| format!("{class}->{member}"))
        };
        classes.take(1).flat_map(in_class).collect()
    }

    /// The descriptor of each class that has members here.
    fn classes(&self) -> impl Iterator<Item = &str> {
        let mut rows = self.rows().peekable();
        std::iter::from_fn(move || {
            let class = signature::split(rows.next()?.signature()).0;
            while rows.next_if(|row| row.bytes.starts_with(class.as_bytes())).is_some() {}
            Some(class)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIGNATURES: [&str; 6] = [
        "La/b/C$D;->f:I",
        "La/b/C;-><init>(I)V",
        "La/b/C;->m()V",
        "La/b/C;->m(Ljava/util/Map;[Ljava/lang/String;)V",
        "La/b/C;->mH:I",
        "La/z/C;->m()V",
    ];

    fn table() -> FlagTable {
        let mut builder = FlagTable::builder();
        builder
            .add_list_text(crate::hiddenapi::ApiList::SDK, "list", SIGNATURES.join("\n"))
            .unwrap();
        builder.build().unwrap()
    }

    #[test]
    fn every_form_of_query_finds_its_members() {
        let table = table();
        for (query, positions) in [
            ("La/b/C;->m()V", &[2][..]),
            ("La/b/C;->m", &[2, 3, 4]),
            ("a.b.C#m", &[2, 3]),
            ("a.b.C.m()", &[2]),
            ("void a.b.C.m(Map<K, V> map, java.lang.String... rest)", &[3]),
            ("a.b.C#C", &[1]),
            ("a.b.C(int)", &[1]),
            ("a.b.C.D#f", &[0]),
            ("a.b.C$D.f", &[0]),
            ("a.b.C", &[1, 2, 3, 4]),
            ("a.z.*", &[5]),
            ("C#m()", &[2, 5]),
            ("a.b.C#n", &[]),
            ("", &[]),
        ] {
            assert_eq!(
                table.search(query).iter().map(|row| row.position).collect::<Vec<_>>(),
                positions,
                "{query}"
            );
        }
    }

    #[test]
    fn a_miss_suggests_the_nearest_first() {
        let table = table();
        for (query, nearest) in [
            ("a.b.C#mHh", "La/b/C;->mH:I"),
            ("La/b/C;->mH:J", "La/b/C;->mH:I"),
            ("a.z.Cc", "La/z/C;"),
        ] {
            assert_eq!(table.suggest(query)[0], nearest, "{query}");
        }
    }
}
