//! The `VerifyError`s in a log, each at its instruction.

use std::fmt::Display;
use std::io::Write;

use dexveil::Result;
use dexveil::output::{Counted, Printable};
use dexveil::verify::{Agreement, Diagnosis, Finding, LoggedRejection, Register};
use serde::Serialize;

/// Where the values start in a line.
const INDENT: usize = 13;

#[derive(Serialize)]
pub(super) struct Entry<'a> {
    class: String,
    method: Option<String>,
    address: Option<u32>,
    message: Option<&'a str>,
    location: Option<&'a str>,
    count: usize,
    /// With no code to look in, it is absent.
    code: Option<InCode<'a>>,
}

#[derive(Serialize)]
struct InCode<'a> {
    agreement: Agreement,
    file: Option<&'a str>,
    address: Option<u32>,
    instructions: Vec<JsonInstruction<'a>>,
    registers: Vec<JsonRegister<'a>>,
    problems: &'a [Finding],
    warnings: &'a [Finding],
}

#[derive(Serialize)]
struct JsonInstruction<'a> {
    address: u32,
    text: &'a str,
}

#[derive(Serialize)]
struct JsonRegister<'a> {
    name: &'a str,
    number: u32,
    #[serde(rename = "type")]
    ty: String,
}

impl<'a> Entry<'a> {
    pub(super) fn new(logged: &'a LoggedRejection, diagnosis: Option<&'a Diagnosis>) -> Self {
        Self {
            class: logged.class.to_string(),
            method: logged.method.as_ref().map(ToString::to_string),
            address: logged.address,
            message: logged.message.as_deref(),
            location: logged.location.as_deref(),
            count: logged.count,
            code: diagnosis.map(InCode::new),
        }
    }

    pub(super) fn write_text(&self, out: &mut dyn Write, has_platform: bool) -> Result<()> {
        write!(out, "VerifyError in {}", Printable(self.method.as_ref().unwrap_or(&self.class)))?;
        self.address.iter().try_for_each(|address| write!(out, " at {address:#x}"))?;
        writeln!(out)?;
        let place = self.location.map(|file| format!(", in {file}")).unwrap_or_default();
        field(out, "seen:", [format_args!("{}{place}", Counted(self.count, "time"))])?;
        field(out, "Android:", [self.message.unwrap_or("(the log does not give the reason)")])?;
        let Some(code) = &self.code else { return Ok(()) };

        field(out, "file:", code.file)?;
        let width = code.instructions.last().map_or(0, |last| format!("{:#x}", last.address).len());
        let line = |&JsonInstruction { address, text }: &JsonInstruction<'_>| {
            let mark = if Some(address) == code.address { '>' } else { ' ' };
            format!("{mark} {address:<#width$x}  {text}")
        };
        field(out, "code:", code.instructions.iter().map(line))?;
        field(out, "registers:", code.registers.iter().map(JsonRegister::line))?;
        field(out, "dexveil:", self.conclusion(code.agreement, has_platform))?;
        code.problems.iter().try_for_each(|it| self.write_finding(out, "problem:", it))?;
        code.warnings.iter().try_for_each(|it| self.write_finding(out, "warning:", it))
    }

    /// What to make of it, where the problem does not speak for itself.
    fn conclusion(&self, agreement: Agreement, has_platform: bool) -> Vec<&'static str> {
        const OTHER_BUILD: &str = "so the device ran another build";

        let why_unseen = match has_platform {
            true => "the device ran another build, or has another --android or --target-sdk",
            false => "the device ran another build, or the logged fault shows only with --platform",
        };
        match agreement {
            Agreement::Rejected => vec![],
            Agreement::RejectedElsewhere => {
                vec!["rejects this method too, but at another instruction", why_unseen]
            }
            Agreement::Passes if self.method.is_some() => vec!["passes this method", why_unseen],
            Agreement::Passes => vec!["passes this class", why_unseen],
            Agreement::NoClass => vec![
                "this class is not in the code that was given",
                "the device loaded it from another file, or ran another build",
            ],
            Agreement::NoMethod => vec!["the class has no such method here", OTHER_BUILD],
            Agreement::NoInstruction => {
                vec!["no instruction starts at that address here", OTHER_BUILD]
            }
            _ => vec!["cannot tell: the code is beyond the limits of the analysis"],
        }
    }

    fn write_finding(&self, out: &mut dyn Write, label: &str, finding: &Finding) -> Result<()> {
        let own = self.method.as_deref().unwrap_or(&self.class);
        let place = finding.method().or(finding.class()).filter(|&place| place != own);
        let shown = self.code.as_ref().and_then(|code| code.address);
        let address = finding.address().filter(|&address| Some(address) != shown);
        let instruction = finding.instruction().map(|it| format!(": {it}")).unwrap_or_default();

        let mut lines = vec![finding.message().to_owned()];
        lines.extend(place.map(|place| format!("in {place}")));
        lines.extend(address.map(|address| format!("at {address:#x}{instruction}")));
        field(out, label, lines)?;
        finding.notes().iter().try_for_each(|note| field(out, "note:", [note]))?;
        field(out, "help:", finding.help())
    }
}

impl<'a> InCode<'a> {
    fn new(diagnosis: &'a Diagnosis) -> Self {
        let instruction =
            |(address, text): &'a (u32, String)| JsonInstruction { address: *address, text };
        let register = |Register { name, number, ty, .. }: &'a Register| JsonRegister {
            name,
            number: *number,
            ty: ty.to_string(),
        };
        Self {
            agreement: diagnosis.agreement,
            file: diagnosis.file.as_deref(),
            address: diagnosis.address,
            instructions: diagnosis.instructions.iter().map(instruction).collect(),
            registers: diagnosis.registers.iter().map(register).collect(),
            problems: &diagnosis.problems,
            warnings: &diagnosis.warnings,
        }
    }
}

impl JsonRegister<'_> {
    /// ART's messages have no `p` names, so a parameter gets both.
    fn line(&self) -> String {
        let Self { name, number, ty } = self;
        if name.starts_with('p') {
            format!("{name} (v{number}): {ty}")
        } else {
            format!("{name}: {ty}")
        }
    }
}

/// Lines under one label. Nothing if there are none.
fn field(
    out: &mut dyn Write,
    mut label: &str,
    lines: impl IntoIterator<Item: Display>,
) -> Result<()> {
    for line in lines {
        let label = format!("  {}", std::mem::take(&mut label));
        writeln!(out, "{label:INDENT$}{}", Printable(line))?;
    }
    Ok(())
}
