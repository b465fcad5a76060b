//! The report for a terminal: what breaks first, and within that the app's own code first.

use std::collections::BTreeMap;
use std::io::{Result, Write};

use super::{Report, Section, Subject, Summary};
use crate::hiddenapi::runtime::Verdict;
use crate::scan::{Finding, Use};
use crate::support::text::{Counted, Printable};

const BOLD: &str = "\x1b[1m";
const RED: &str = "\x1b[1;31m";
const YELLOW: &str = "\x1b[1;33m";
const PLAIN: &str = "\x1b[0m";

struct Page<'p> {
    report: &'p Report,
    has_color: bool,
    out: &'p mut dyn Write,
}

pub(super) fn write(report: &Report, has_color: bool, out: &mut dyn Write) -> Result<()> {
    let mut page = Page { report, has_color, out };
    page.subject()?;
    page.findings()?;
    page.bypasses()?;
    page.unresolved()?;
    page.summary()
}

impl Page<'_> {
    fn heading(&mut self, color: &str, text: impl std::fmt::Display) -> Result<()> {
        let (start, end) = if self.has_color { (color, PLAIN) } else { ("", "") };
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

    fn findings(&mut self) -> Result<()> {
        let report = self.report;
        let mut sections = BTreeMap::<_, BTreeMap<_, BTreeMap<_, Vec<_>>>>::new();
        for (position, finding) in report.findings.iter().enumerate() {
            for one in &finding.uses {
                let libraries = sections.entry(Section::of(finding, one)).or_default();
                let findings =
                    libraries.entry((!one.place.own_code, &one.place.library)).or_default();
                findings.entry(position).or_default().push(one);
            }
        }
        for (section, libraries) in sections {
            match section {
                Section::Denied => self.heading(RED, "Breaks"),
                Section::Warned => self.heading(YELLOW, "Works, but is not in the SDK"),
                Section::Baselined => self.heading(BOLD, "Accepted by the baseline"),
                Section::NotRun => self.heading(
                    BOLD,
                    format_args!("Does not run on Android {}", report.subject.android),
                ),
            }?;
            for ((is_foreign, library), findings) in libraries {
                let whose = if is_foreign { "" } else { " (the app's own code)" };
                writeln!(self.out, "  {}{whose}", Printable(library))?;
                for (position, uses) in findings {
                    self.finding(&report.findings[position], &uses)?;
                }
            }
        }
        Ok(())
    }

    fn finding(&mut self, finding: &Finding, uses: &[&Use]) -> Result<()> {
        let Finding { signature, list, via, verdict, .. } = finding;
        let confidence = uses.iter().map(|one| one.confidence).max().unwrap_or(finding.confidence);
        writeln!(self.out, "    {signature}")?;
        write!(self.out, "      {verdict}: {list}, by {via}, {confidence}")?;
        match (finding.max_target_sdk, *verdict == Verdict::Deny) {
            (Some(limit @ 1..), true) => writeln!(self.out, "; works up to target SDK {limit}"),
            (Some(limit @ 1..), false) => writeln!(self.out, "; breaks above target SDK {limit}"),
            _ => writeln!(self.out),
        }?;
        for one in uses {
            write!(self.out, "      at {}", one.place)?;
            for (applies, mark) in
                [(one.guarded, "guarded"), (one.shadowed, "shadowed"), (one.caught, "caught")]
            {
                if applies {
                    write!(self.out, " [{mark}]")?;
                }
            }
            writeln!(self.out)?;
            one.through
                .iter()
                .try_for_each(|helper| writeln!(self.out, "         through {helper}"))?;
        }
        Ok(())
    }

    fn bypasses(&mut self) -> Result<()> {
        if !self.report.bypasses.is_empty() {
            self.heading(YELLOW, "Bypasses the hidden-API checks, which app stores may reject")?;
        }
        for bypass in &self.report.bypasses {
            match &bypass.package {
                Some(package) => writeln!(self.out, "  {} ({package})", bypass.name),
                None => writeln!(self.out, "  {}", bypass.name),
            }?;
            bypass.uses.iter().try_for_each(|place| writeln!(self.out, "    at {place}"))?;
        }
        Ok(())
    }

    fn unresolved(&mut self) -> Result<()> {
        if !self.report.lists_unresolved || self.report.unresolved.is_empty() {
            return Ok(());
        }
        self.heading(BOLD, "Unresolved look-ups")?;
        for lookup in &self.report.unresolved {
            let [class, name] = [&lookup.target_class, &lookup.target_name]
                .map(|it| Printable(it.as_deref().unwrap_or("?")));
            writeln!(self.out, "  {name} in {class}, at {}", lookup.place)?;
        }
        Ok(())
    }

    fn summary(&mut self) -> Result<()> {
        let Summary { deny, warn, baselined, not_run, unresolved } = self.report.summary();
        let parts = [
            (deny, "denied"),
            (warn, "allowed"),
            (baselined, "in the baseline"),
            (not_run, "not run"),
        ];
        let parts: Vec<_> = parts
            .iter()
            .filter(|part| part.0 > 0)
            .map(|(count, what)| format!("{count} {what}"))
            .collect();
        let (total, colon) = (
            Counted(self.report.findings.len(), "finding"),
            if parts.is_empty() { "" } else { ": " },
        );
        self.heading(BOLD, format_args!("{total}{colon}{}", parts.join(", ")))?;
        if unresolved > 0 {
            let hint = if self.report.lists_unresolved { "" } else { " (--unresolved lists them)" };
            writeln!(self.out, "{}{hint}", Counted(unresolved, "unresolved look-up"))?;
        }
        self.report.notes.iter().try_for_each(|note| writeln!(self.out, "note: {}", note.message))
    }
}
