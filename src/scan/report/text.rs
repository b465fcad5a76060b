//! The report for a terminal: the summary, the bypasses and what breaks, and then the rest.

use std::collections::BTreeSet;
use std::fmt::{self, Display};
use std::io::{Result, Write};

use super::glossary::Word;
use super::section::{self, Group, Member, Origin, Section, Tally};
use super::{MISSING_UNCHECKED, Report, Subject, WriteOptions};
use crate::hiddenapi::runtime::Verdict;
use crate::scan::{Confidence, Finding, Missing, Place, Use};
use crate::support::text::{Counted, Grouped, Printable};

const BOLD: &str = "\x1b[1m";
const RED: &str = "\x1b[1;31m";
const YELLOW: &str = "\x1b[1;33m";
const PLAIN: &str = "\x1b[0m";

/// How many members the line of a folded library names.
const NAMES_IN_FOLD: usize = 2;

struct Page<'p> {
    report: &'p Report,
    options: &'p WriteOptions,
    /// The words that have been printed, to be explained at the end.
    words: BTreeSet<Word>,
    out: &'p mut dyn Write,
}

pub(super) fn write(report: &Report, options: &WriteOptions, out: &mut dyn Write) -> Result<()> {
    let mut page = Page { report, options, words: BTreeSet::new(), out };
    page.subject()?;
    page.summary()?;
    page.bypasses()?;
    page.sections()?;
    page.unresolved()?;
    page.glossary()
}

impl Page<'_> {
    fn heading(&mut self, color: &str, text: impl Display) -> Result<()> {
        let (start, end) = if self.options.color { (color, PLAIN) } else { ("", "") };
        writeln!(self.out, "\n{start}{text}{end}")
    }

    fn subject(&mut self) -> Result<()> {
        let Subject { files, manifest, target_sdk, android, api_level, flags, .. } =
            &self.report.subject;
        write!(self.out, "{}: ", Printable(files.join(", ")))?;
        if let Some(package) = &manifest.package {
            write!(self.out, "{}, ", Printable(package))?;
        }
        if let Some(min_sdk) = manifest.min_sdk {
            write!(self.out, "min SDK {min_sdk}, ")?;
        }
        let debuggable = if manifest.debuggable { ", debuggable" } else { "" };
        writeln!(
            self.out,
            "target SDK {target_sdk}{debuggable}, on Android {android} (API {api_level})"
        )?;
        flags.iter().try_for_each(|it| {
            writeln!(self.out, "flags: {} (SHA-256 {})", Printable(&it.path), it.sha256)
        })
    }

    fn summary(&mut self) -> Result<()> {
        let Report { findings, missing, bypasses, unresolved, notes, passes, .. } = self.report;
        match passes {
            Some(true) => self.heading(BOLD, "Passes the gate"),
            Some(false) => self.heading(RED, "Fails the gate"),
            None => self.heading(BOLD, "Summary"),
        }?;
        self.tally(
            Counted(findings.len(), "finding"),
            &Tally::of(findings.iter().map(Member::Hidden)),
            ["denied", "denied but caught", "possibly denied"],
        )?;
        if !missing.is_empty() {
            self.tally(
                Counted(missing.len(), "missing member"),
                &Tally::of(missing.iter().map(Member::Missing)),
                ["not caught", "caught", "possible"],
            )?;
        }
        if !self.report.missing_checked {
            writeln!(self.out, "  {MISSING_UNCHECKED}")?;
        }
        if !bypasses.is_empty() {
            writeln!(self.out, "  {} of the checks", Counted(bypasses.len(), "bypass"))?;
        }
        if !unresolved.is_empty() {
            let count = Counted(unresolved.len(), "unresolved look-up");
            writeln!(self.out, "  {count}, which may reach any member")?;
        }
        notes.iter().try_for_each(|note| writeln!(self.out, "  note: {}", Printable(&note.message)))
    }

    /// A line with the counts that are not zero, given the labels of the sections that break.
    fn tally(&mut self, total: Counted, tally: &Tally, labels: [&str; 3]) -> Result<()> {
        write!(self.out, "  {total}")?;
        let labels = labels.into_iter().chain(["allowed", "in the baseline", "not run"]);
        let counts = Section::ALL.into_iter().map(|section| tally.count(section));
        for (position, (count, label)) in counts.zip(labels).filter(|it| it.0 > 0).enumerate() {
            let separator = if position == 0 { ':' } else { ',' };
            write!(self.out, "{separator} {} {label}", Grouped(count))?;
        }
        writeln!(self.out)
    }

    fn bypasses(&mut self) -> Result<()> {
        if !self.report.bypasses.is_empty() {
            self.heading(YELLOW, "Bypasses the hidden-API checks, which app stores may reject")?;
        }
        for bypass in &self.report.bypasses {
            match &bypass.package {
                Some(package) => writeln!(self.out, "  {} ({})", bypass.name, Printable(package)),
                None => writeln!(self.out, "  {}", bypass.name),
            }?;
            for place in &bypass.uses {
                writeln!(self.out, "    at {}", WithArtifact(place))?;
            }
        }
        Ok(())
    }

    fn sections(&mut self) -> Result<()> {
        for groups in section::groups(self.report).chunk_by(|a, b| a.section == b.section) {
            let section = groups[0].section;
            let color = match section {
                Section::Crashes | Section::Caught => RED,
                Section::Possible | Section::Works => YELLOW,
                Section::Baselined | Section::NotRun => BOLD,
            };
            self.heading(color, section.title(self.report.subject.android))?;
            writeln!(self.out, "{}", section.explanation())?;
            groups.iter().try_for_each(|group| self.group(group))?;
        }
        Ok(())
    }

    fn group(&mut self, group: &Group<'_>) -> Result<()> {
        let Origin { is_foreign, library, artifact } = group.origin;
        write!(self.out, "  {}", Printable(library))?;
        if !is_foreign {
            write!(self.out, " (the app's own code)")?;
        }
        if let Some(artifact) = artifact {
            write!(self.out, " from {}", Printable(artifact))?;
        }
        if group.is_folded && !self.options.all {
            return self.fold(group);
        }
        writeln!(self.out)?;
        group.members.iter().try_for_each(|(member, uses)| self.member(*member, uses))
    }

    /// Ends a library's line with what stands for its uses.
    fn fold(&mut self, group: &Group<'_>) -> Result<()> {
        let members = || group.members.iter().map(|&(member, _)| member);
        let names: BTreeSet<_> = members().map(Member::short_name).collect();
        let shown: Vec<_> = names.iter().take(NAMES_IN_FOLD).map(String::as_str).collect();
        write!(self.out, ": {}", Printable(shown.join(", ")))?;
        if names.len() > shown.len() {
            write!(self.out, " and {} more", Grouped(names.len() - shown.len()))?;
        }
        let limits = members().filter_map(|member| match member {
            Member::Hidden(finding) if group.section == Section::Works => finding.max_target_sdk,
            _ => None,
        });
        match limits.min() {
            Some(limit @ 1..) => writeln!(self.out, "; breaks above target SDK {limit}"),
            _ => writeln!(self.out),
        }
    }

    fn member(&mut self, member: Member<'_>, uses: &[&Use]) -> Result<()> {
        self.words.extend(Word::about(member, uses.iter().copied()));
        writeln!(self.out, "    {}", Printable(member.signature()))?;
        let confidence = uses.iter().map(|one| one.confidence).max();
        let confidence = confidence.unwrap_or(Confidence::Possible);
        match member {
            Member::Hidden(finding) => self.verdict(finding, confidence),
            Member::Missing(missing) => self.absence(missing, confidence),
        }?;
        if let Some(advice) = member.advice() {
            writeln!(self.out, "      advice: {}", Printable(advice))?;
        }
        for one in uses {
            write!(self.out, "      at {}", one.place)?;
            if one.confidence != confidence {
                write!(self.out, " [{}]", one.confidence)?;
            }
            Word::marks(one).try_for_each(|mark| write!(self.out, " [{mark}]"))?;
            writeln!(self.out)?;
            if let Some(helper) = &one.through {
                writeln!(self.out, "         through {}", WithArtifact(helper))?;
            }
        }
        Ok(())
    }

    fn verdict(&mut self, finding: &Finding, confidence: Confidence) -> Result<()> {
        let Finding { list, via, verdict, .. } = finding;
        write!(self.out, "      {verdict}: {list}, by {via}, {confidence}")?;
        match (finding.max_target_sdk, *verdict == Verdict::Deny) {
            (Some(limit @ 1..), true) => writeln!(self.out, "; works up to target SDK {limit}"),
            (Some(limit @ 1..), false) => writeln!(self.out, "; breaks above target SDK {limit}"),
            _ => writeln!(self.out),
        }
    }

    fn absence(&mut self, missing: &Missing, confidence: Confidence) -> Result<()> {
        let Missing { error, via, nearest, .. } = missing;
        writeln!(self.out, "      missing: {error}, by {via}, {confidence}")?;
        nearest.iter().try_for_each(|it| writeln!(self.out, "      nearest: {}", Printable(it)))
    }

    fn unresolved(&mut self) -> Result<()> {
        if !self.report.lists_unresolved || self.report.unresolved.is_empty() {
            return Ok(());
        }
        self.heading(BOLD, "Unresolved look-ups")?;
        for lookup in &self.report.unresolved {
            let [class, name] = [&lookup.target_class, &lookup.target_name]
                .map(|it| Printable(it.as_deref().unwrap_or("?")));
            writeln!(self.out, "  {name} in {class}, at {}", WithArtifact(&lookup.place))?;
        }
        Ok(())
    }

    fn glossary(&mut self) -> Result<()> {
        let Some(width) = self.words.iter().map(|word| word.to_string().len()).max() else {
            return Ok(());
        };
        self.heading(BOLD, "Words")?;
        for word in &self.words {
            writeln!(self.out, "  {:width$}  {}", word.to_string(), word.meaning())?;
        }
        Ok(())
    }
}

/// Displays a place that stands under no library's heading.
struct WithArtifact<'p>(&'p Place);

impl Display for WithArtifact<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)?;
        self.0.artifact.iter().try_for_each(|it| write!(f, " from {}", Printable(it)))
    }
}
