//! Verifying the classes of one class loader.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::platform::Setting;
use super::unit::Outcome;
use super::{
    Platform, RegisterTypes, Rules, Unit, Verification, VerifyOptions, inheritance, rules,
};
use crate::analysis::types::{Pool, Workspace};
use crate::container::{self, Container, DexFile, LocatedDex};
use crate::dex::read::ClassDef;
use crate::names::{DexStr, Signature};
use crate::{Error, Monitor, Result};

const CLASSES_IN_A_TASK: usize = 64;

/// The code of one app or jar with the classes around it, for asking about single methods.
///
/// ```
/// use dexveil::verify::{RegisterType, Verifier, VerifyOptions};
/// use dexveil::{Silent, container::Container};
///
/// let app = Container::open("examples/platform.jar")?;
/// let verifier = Verifier::new(&app, &VerifyOptions::default(), &Silent)?;
/// let types = verifier.register_types(&"Landroid/app/Activity;-><init>()V".parse()?)?;
/// let this = types.before(0).and_then(Iterator::last);
/// assert!(matches!(this, Some(RegisterType::Uninitialized(class)) if class.to_java() == "android.app.Activity"));
/// assert!(types.problem().is_none());
/// # Ok::<(), dexveil::Error>(())
/// ```
#[derive(Debug)]
pub struct Verifier {
    files: Vec<DexFile>,
    setting: Setting,
    rules: Rules,
}

impl Verifier {
    /// Loads `container`, and the platform and libraries that `options` name.
    ///
    /// # Errors
    ///
    /// If a file that `monitor` does not [skip](Monitor::skip) cannot be loaded, or if the classes
    /// of one cannot be listed.
    pub fn new(
        container: &Container,
        options: &VerifyOptions,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        container.check_standard()?;
        let files = container::load_all(std::slice::from_ref(container), monitor)?;
        let platform = Platform::open(options, monitor)?;
        let setting = platform.setting(&files, files.len() == container.entries().len())?;
        let verifier = Self { files, setting, rules: rules(options, Some(container), monitor) };
        verifier.warn_of_class_path(monitor);
        Ok(verifier)
    }

    pub(crate) fn of_files(files: Vec<DexFile>, platform: &Platform, rules: Rules) -> Result<Self> {
        Ok(Self { setting: platform.setting(&files, true)?, files, rules })
    }

    /// Leaves out each file whose classes cannot be listed, and adds the reason to `left_out`.
    pub(crate) fn of_readable(
        files: &[DexFile],
        is_whole: bool,
        platform: &Platform,
        rules: Rules,
        left_out: &mut Vec<Error>,
    ) -> Result<Self> {
        let mut files = files.to_vec();
        loop {
            let fault = match platform.setting(&files, is_whole && left_out.is_empty()) {
                Ok(setting) => return Ok(Self { files, setting, rules }),
                Err(fault) => fault,
            };
            let Some(culprit) = files.iter().position(|it| fault.file() == Some(it.location()))
            else {
                return Err(fault);
            };
            files.remove(culprit);
            left_out.push(fault);
        }
    }

    /// Says where the class path is not taken as it was given.
    pub(crate) fn warn_of_class_path(&self, monitor: &dyn Monitor) {
        if self.setting.lacks_core {
            let warning = Error::usage(
                "the platform lacks `java.lang.Object`, so no class is reported as missing",
            );
            monitor.warn(
                warning.with_help("give the whole boot class path, the core libraries included"),
            );
        }
        for input in &self.setting.in_platform {
            let warning =
                "most of its classes are in the platform too, so it is taken as their new form";
            monitor.warn(Error::usage(warning).in_file(input));
        }
    }

    /// One for each DEX file, or member of a container, in order.
    pub(crate) fn units(&self) -> Result<Vec<Unit<'_>>> {
        let all =
            LocatedDex::all(&self.files)?.into_iter().zip(self.setting.inputs.iter().copied());
        let unit = |(LocatedDex { location, dex }, source)| {
            Unit::new(location, source, Pool::new(dex, source, &self.setting.loader, self.rules))
        };
        Ok(all.map(unit).collect())
    }

    /// The types of the registers at each instruction of a method, and what is wrong with it.
    ///
    /// # Errors
    ///
    /// If the container does not define the method, the method has no code, or it is beyond the
    /// limits of the analysis.
    pub fn register_types(&self, method: &Signature) -> Result<RegisterTypes> {
        for unit in self.units()? {
            let dex = unit.dex();
            let is_its_class = |class: &ClassDef| {
                dex.descriptor(class.ty).is_ok_and(|it| it == method.class().as_dex_str())
            };
            let Some(class) = dex.classes().find(is_its_class) else { continue };
            let Some(member) = unit.find_method(&class, method)? else { break };
            return unit.register_types(&class, &member);
        }
        Err(Error::usage(format_args!("{method} is not defined here")))
    }

    pub(super) fn check_all(&self) -> Result<Verification> {
        // Members that cannot be read are a problem of the structure, and unknown here.
        _ = self.setting.loader.path().read_sources(&self.setting.inputs);
        self.check(|_| true)
    }

    /// Checks the code and the links of the wanted classes, and finds those that fall with them.
    pub(crate) fn check(&self, wanted: impl Fn(DexStr<'_>) -> bool + Sync) -> Result<Verification> {
        let units = self.units()?;
        let is_wanted =
            |unit: &Unit<'_>, class: &ClassDef| unit.dex().descriptor(class.ty).is_ok_and(&wanted);
        let classes: Vec<_> = units
            .iter()
            .flat_map(|unit| unit.dex().classes().map(move |class| (unit, class)))
            .collect();
        let tasks = classes.par_chunks(CLASSES_IN_A_TASK).with_max_len(1).map(|classes| {
            let (mut workspace, mut outcome) = (Workspace::default(), Outcome::default());
            for (unit, class) in classes.iter().filter(|(unit, class)| is_wanted(unit, class)) {
                unit.check_class(class, &mut workspace, &mut outcome);
            }
            outcome
        });
        let (mut verification, mut rejected) = (Verification::default(), Vec::new());
        for outcome in tasks.collect::<Vec<_>>() {
            verification.append(outcome.found);
            rejected.extend(outcome.rejected);
        }
        let loader = &self.setting.loader;
        for fall in inheritance::falling_with(loader, &rejected) {
            let class = loader.path().class(fall.class);
            if let Some(unit) =
                self.setting.inputs.iter().position(|&it| it == class.source).map(|it| &units[it])
            {
                verification.problems.extend(
                    unit.dex().class(class.position).map(|def| unit.words(&def).fall(fall)),
                );
            }
        }
        verification.problems.extend(units.iter().filter_map(Unit::limit_problem));
        if !loader.is_complete() {
            let unknown: BTreeSet<_> = units
                .iter()
                .flat_map(Unit::absent_classes)
                .filter(|&it| !loader.is_missing(it))
                .map(DexStr::as_bytes)
                .collect();
            verification.unknown_classes = unknown.len();
        }
        verification.count_rejected();
        Ok(verification)
    }
}
