//! Finding a logged rejection in the code.

use std::slice;

use foldhash::{HashMap, HashSet};
use serde::Serialize;

use super::{Log, LoggedRejection};
use crate::analysis::types::Method;
use crate::container::{self, Container};
use crate::dex::read::{ClassDef, Code, Element, Member, TypeList};
use crate::dex::{AccessFlags, MethodIndex};
use crate::names::{DexStr, Signature, signature};
use crate::support::monitor::usable;
use crate::verify::finding::VERIFY_ERROR;
use crate::verify::{
    Finding, Platform, RegisterType, RegisterTypes, Topic, Unit, Verification, Verifier,
    VerifyOptions, group, rules,
};
use crate::{Monitor, Result};

/// How many instructions are shown around the one at fault.
const SHOWN_BEFORE: usize = 4;
const SHOWN_AFTER: usize = 2;

/// What some code shows of a [`LoggedRejection`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnosis {
    /// How the code compares with the log.
    pub agreement: Agreement,
    /// The DEX file that defines the class.
    pub file: Option<String>,
    /// The instruction at fault: the logged one, or the one that dexveil finds if none is logged.
    pub address: Option<u32>,
    /// That instruction and a few around it, each with its address. They are written as for
    /// [`Finding::instruction`].
    pub instructions: Vec<(u32, String)>,
    /// The registers that it uses, and all others that hold a usable value before it. Empty if
    /// the analysis does not get there.
    pub registers: Vec<Register>,
    /// Why dexveil rejects the method. If the log names none, why it rejects the class and its
    /// supertypes.
    pub problems: Vec<Finding>,
    /// What may bear on the rejection, such as a class that is absent.
    pub warnings: Vec<Finding>,
}

/// How some code compares with a [`LoggedRejection`]. A closer match is the greater.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Agreement {
    /// The code does not define the class.
    #[default]
    NoClass,
    /// The class does not declare the method.
    NoMethod,
    /// No instruction of the method starts at the logged address.
    NoInstruction,
    /// dexveil finds no reason to reject it.
    Passes,
    /// It is beyond the limits of the analysis.
    Unverified,
    /// dexveil rejects the method, but at another instruction.
    RejectedElsewhere,
    /// dexveil rejects it too, and at the logged address if there is one.
    Rejected,
}

/// A register at one instruction.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Register {
    /// As in smali, such as `v0` or `p1`.
    pub name: String,
    /// What ART calls it after a `v`, even if it is a parameter.
    pub number: u32,
    /// What it holds.
    pub ty: RegisterType,
}

impl Log {
    /// A diagnosis for each of the [`rejections`](Log::rejections), in their order. `code` is
    /// checked as by [`verify`](crate::verify::verify), except that the options `since` and
    /// `structure_only` do not apply. If several builds of a class are in it, the one that agrees
    /// best with the log is taken.
    ///
    /// # Errors
    ///
    /// If a file that `monitor` does not [skip](Monitor::skip) cannot be loaded, or if a logged
    /// class is too damaged to be read.
    pub fn diagnose(
        &self,
        code: &[Container],
        options: &VerifyOptions,
        monitor: &dyn Monitor,
    ) -> Result<Vec<Diagnosis>> {
        let platform = Platform::open(options, monitor)?;
        let mut best = vec![Diagnosis::default(); self.rejections.len()];
        for group in group::by_class_loader(code) {
            let load = |it: &&Container| container::load_all(slice::from_ref(it), monitor);
            let files = usable(group.iter().map(load), monitor)?.concat();
            let is_whole = files.len() == group.iter().map(|it| it.entries().len()).sum::<usize>();
            let (rules, mut left_out) =
                (rules(options, group.first().copied(), monitor), Vec::new());
            let verifier =
                Verifier::of_readable(&files, is_whole, &platform, rules, &mut left_out)?;
            left_out.into_iter().try_for_each(|fault| monitor.skip(fault))?;
            verifier.warn_of_class_path(monitor);

            let units = verifier.units()?;
            let classes = Classes::new(&units);
            let logged = self.rejections.iter().map(|it| it.class.as_dex_str().as_bytes());
            let wanted = classes.with_supertypes(logged);
            let found = verifier.check(|name| wanted.contains(name.as_bytes()))?;
            for (rejection, best) in self.rejections.iter().zip(&mut best) {
                let diagnosis = classes.diagnose(rejection, &found)?;
                if diagnosis.agreement > best.agreement {
                    *best = diagnosis;
                }
            }
        }
        Ok(best)
    }
}

/// The first definition of each class of one class loader, by its descriptor.
struct Classes<'r, 'a>(HashMap<&'a [u8], (&'r Unit<'a>, ClassDef)>);

impl<'r, 'a> Classes<'r, 'a> {
    fn new(units: &'r [Unit<'a>]) -> Self {
        let mut classes = HashMap::default();
        for unit in units {
            for class in unit.dex().classes() {
                if let Ok(name) = unit.dex().descriptor(class.ty) {
                    classes.entry(name.as_bytes()).or_insert((unit, class));
                }
            }
        }
        Self(classes)
    }

    /// Those of `names` that are defined here, and of their supertypes, with which they fall.
    fn with_supertypes<'n>(
        &'n self,
        names: impl IntoIterator<Item = &'n [u8]>,
    ) -> HashSet<&'n [u8]> {
        let (mut all, mut pending) = (HashSet::default(), Vec::from_iter(names));
        while let Some(name) = pending.pop() {
            if let Some((unit, class)) = self.0.get(name)
                && all.insert(name)
            {
                let interfaces = unit.dex().interfaces(class).into_iter().flat_map(TypeList::iter);
                let supertypes = interfaces.chain(class.superclass);
                let names = supertypes.filter_map(|ty| unit.dex().descriptor(ty).ok());
                pending.extend(names.map(DexStr::as_bytes));
            }
        }
        all
    }

    /// `found` is the outcome of checking the logged classes and their supertypes.
    fn diagnose(&self, logged: &LoggedRejection, found: &Verification) -> Result<Diagnosis> {
        let name = logged.class.as_dex_str().as_bytes();
        let Some(&(unit, class)) = self.0.get(name) else { return Ok(Diagnosis::default()) };
        let diagnosis = match &logged.method {
            Some(signature) => match unit.find_method(&class, signature)? {
                Some(method) => {
                    Site { unit, class, method }.diagnose(signature, logged.address, found)?
                }
                None => Diagnosis { agreement: Agreement::NoMethod, ..Diagnosis::default() },
            },
            None => {
                let family = self.with_supertypes([name]).into_iter().map(signature::spell);
                let family: HashSet<_> = family.collect();
                let is_in_family = |it: &&Finding| it.class().is_some_and(|it| family.contains(it));
                let problems = found.problems.iter().filter(is_in_family);
                Diagnosis::new(problems, found.warnings.iter().filter(is_in_family), None)
            }
        };
        Ok(Diagnosis { file: Some(unit.location().into()), ..diagnosis })
    }
}

impl Diagnosis {
    /// From the findings about a class or a method that is logged with an `address`, or with none.
    fn new<'f>(
        problems: impl Iterator<Item = &'f Finding>,
        warnings: impl Iterator<Item = &'f Finding>,
        address: Option<u32>,
    ) -> Self {
        // The other warnings are of what throws later, at some other instruction.
        let may_explain = |it: &&Finding| {
            it.error() == Some(VERIFY_ERROR) || it.address().is_none() || it.address() == address
        };
        let problems: Vec<_> = problems.cloned().collect();
        let warnings: Vec<_> = warnings.filter(may_explain).cloned().collect();
        let agreement = match problems.first() {
            Some(it) if address.is_none() || it.address() == address => Agreement::Rejected,
            Some(_) => Agreement::RejectedElsewhere,
            None if warnings.iter().any(|it| it.topic == Topic::Limit) => Agreement::Unverified,
            None => Agreement::Passes,
        };
        Self { agreement, problems, warnings, ..Self::default() }
    }
}

/// A logged method, in the file that defines it.
struct Site<'r, 'a> {
    unit: &'r Unit<'a>,
    class: ClassDef,
    method: Member,
}

impl<'a> Site<'_, 'a> {
    fn diagnose(
        &self,
        signature: &Signature,
        logged: Option<u32>,
        found: &Verification,
    ) -> Result<Diagnosis> {
        let (method, class) = (signature.to_string(), signature.class().to_string());
        let code = self.unit.dex().code(&self.method)?;
        let types = code.and_then(|_| self.unit.register_types(&self.class, &self.method).ok());

        // `found` lacks the methods of a class that is shadowed, and `types` those that are native.
        let is_in_method = |it: &&Finding| it.method() == Some(&method);
        let problem = types.as_ref().and_then(RegisterTypes::problem);
        let problem = problem.or_else(|| found.problems.iter().find(is_in_method));
        let is_of_class = |it: &&Finding| it.method().is_none() && it.class() == Some(&class);
        let warnings = found.warnings.iter().filter(|it| is_in_method(it) || is_of_class(it));
        let mut diagnosis = Diagnosis::new(problem.into_iter(), warnings, logged);
        if code.is_some() && types.is_none() {
            diagnosis.agreement = diagnosis.agreement.max(Agreement::Unverified);
        }

        if let (Some(code), Some(address)) = (code, logged.or_else(|| problem?.address())) {
            self.show(code, types.as_ref(), address, &mut diagnosis);
        }
        if logged.is_some()
            && diagnosis.address.is_none()
            && diagnosis.agreement != Agreement::Rejected
        {
            diagnosis.agreement = Agreement::NoInstruction;
        }
        Ok(diagnosis)
    }

    /// Adds the code and the registers at `address`, if an instruction starts there.
    fn show(
        &self,
        code: Code<'a>,
        types: Option<&RegisterTypes>,
        address: u32,
        diagnosis: &mut Diagnosis,
    ) {
        let instructions = code.instructions().map_while(Result::ok).filter_map(|it| match it {
            (address, Element::Instruction(instruction)) => Some((address, instruction)),
            _ => None,
        });
        let instructions: Vec<_> = instructions.collect();
        let Ok(position) = instructions.binary_search_by_key(&address, |&(address, _)| address)
        else {
            return;
        };
        let is_static = self.method.access.contains(AccessFlags::STATIC);
        let method =
            Method { class: self.class.ty, index: MethodIndex(self.method.id), is_static, code };
        let words = self.unit.words(&self.class).method(method);

        let around = instructions[position.saturating_sub(SHOWN_BEFORE)..=position].iter();
        let around = around.chain(instructions[position + 1..].iter().take(SHOWN_AFTER));
        let line = |&(address, _): &(u32, _)| Some((address, words.instruction_text(address)?));
        diagnosis.address = Some(address);
        diagnosis.instructions = around.filter_map(line).collect();

        let row = types.and_then(|types| types.before(address)).into_iter().flatten();
        let is_wanted = |&(ty, number): &(&RegisterType, u32)| {
            use RegisterType::{Conflict, SecondHalf, Undefined};
            !matches!(ty, Undefined | Conflict | SecondHalf)
                || instructions[position].1.registers.iter().any(|used| used == number)
        };
        let register = |(ty, number): (&RegisterType, u32)| Register {
            name: words.register(number),
            number,
            ty: ty.clone(),
        };
        diagnosis.registers = row.zip(0..).filter(is_wanted).map(register).collect();
    }
}
