//! Looking members up by the names that people have at hand.

use super::nearest;
use crate::hiddenapi::{FlagTable, Row};
use crate::names::pattern::{Pattern, Reading};
use crate::names::signature;

impl FlagTable {
    /// The members that `query` names, in order. It may be
    ///
    /// - a signature, or the start of one: `Landroid/app/Activity;->finish`;
    /// - a member as Java names it: `android.app.Activity#finish`, `Activity.finish(int)`;
    /// - a declaration or a stack frame, pasted with its modifiers, generics or source position;
    /// - a class or a package: `android.app.Activity`, `android.app`;
    /// - the bare name of a member in any class: `mToken`.
    ///
    /// `*` stands for any characters. Of several meanings, the first that finds anything counts.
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
        let pattern = Pattern::new(query);
        let mut results = pattern.readings().iter().map(|reading| self.find(reading));
        results.find(|rows| !rows.is_empty()).unwrap_or_default()
    }

    fn find(&self, reading: &Reading) -> Vec<Row<'_>> {
        let classes = self.classes(reading.prefix()).filter(|class| reading.matches_class(class));
        let rows = classes.flat_map(|class| self.with_prefix(class));
        rows.filter(|row| reading.matches_member(signature::split(row.signature()).1)).collect()
    }

    /// A few signatures or classes like a `query` that [`FlagTable::search`] finds nothing for,
    /// the nearest first.
    pub fn suggest(&self, query: &str) -> Vec<String> {
        const COUNT: usize = 3;

        let pattern = Pattern::new(query);
        let exact = pattern.readings().iter().filter_map(|it| Some((it.class()?, it.member())));
        // A last part in upper case is a class, unless a real class precedes it.
        let likeliest = exact.min_by_key(|(class, member)| {
            let is_like_member = member.is_some_and(|name| name.starts_with(char::is_lowercase));
            (self.with_prefix(class).len() == 0, !is_like_member)
        });
        let start = pattern.readings().first().filter(|first| first.class().is_none());
        let Some((class, member)) = start.map(|first| (first.prefix(), None)).or(likeliest) else {
            return Vec::new();
        };
        let member = member.unwrap_or_default();

        let candidates = self.classes("").map(|class| (class.as_bytes(), class));
        let classes =
            nearest::classes(class, candidates, COUNT).into_iter().map(|(_, class)| class);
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

    /// Each descriptor that starts with `prefix`, of the classes that have members here.
    fn classes(&self, prefix: &str) -> impl Iterator<Item = &str> + use<'_> {
        let mut rows = self.with_prefix(prefix).peekable();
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
            ("mH", &[4]),
            ("m()", &[2, 5]),
            ("#m*", &[2, 3, 4, 5]),
            ("a.*#m()", &[2, 5]),
            ("La/b/C;-", &[1, 2, 3, 4]),
            ("La/b/C", &[0, 1, 2, 3, 4]),
            ("La/*;->m()", &[2, 5]),
            ("private static final int mH = 3;", &[4]),
            ("Long mH;", &[4]),
            ("public final class a.z.C<T extends List<T>> extends Object {", &[5]),
            ("a.b.C<K, V>#m(final @Size(min = 1) Map<K, List<V>> map, T[] all)", &[3]),
            ("public <T> float m(Map<?, ?>, String...) throws a.Error", &[3]),
            ("a.b.C.<init>(int)", &[1]),
            ("\tat a.b.C.m(C.java:12)", &[2, 3]),
            ("E/AndroidRuntime( 77): \tat a.b.C.<init>(Unknown Source:4)", &[1]),
            ("a.b.C.m(Native Method)", &[2, 3]),
            ("at app//a.z.C.m(r8-map-id)", &[5]),
            ("{@link a.b.C#m()}", &[2]),
            ("{@link #mH}", &[4]),
            ("x = a.b.C.mH;", &[4]),
            ("float mH = 1.5f;", &[4]),
            ("a.b.C(int size) // at most (1)", &[1]),
            ("a.b.C#m(T)", &[]),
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
