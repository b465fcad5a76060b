//! The platform that `scan` loads an app behind.

use std::path::{Path, PathBuf};
use std::{env, fs};

use dexveil::container::Container;
use dexveil::hiddenapi::Release;
use dexveil::output::Printable;
use dexveil::{Monitor as _, Result};

use crate::cli::Console;

/// The variables that name the Android SDK. The second is the older one.
const SDK_VARIABLES: [&str; 2] = ["ANDROID_HOME", "ANDROID_SDK_ROOT"];

#[derive(clap::Args)]
pub(super) struct PlatformOptions {
    /// The SDK's android.jar, boot jars, APEX files, or a folder such as a device's system, for the platform's class hierarchy
    /// [default: the android.jar under `ANDROID_HOME` that fits the release]
    #[arg(long, value_name = "JAR")]
    platform: Vec<PathBuf>,

    /// Do not look for an android.jar
    #[arg(long, conflicts_with = "platform")]
    no_platform: bool,
}

impl PlatformOptions {
    pub(super) fn open(&self, release: Release, console: &Console) -> Result<Vec<Container>> {
        if self.no_platform || !self.platform.is_empty() {
            return Container::open_platform_with_class_files(&self.platform, console);
        }
        let wanted = release.api_level();
        let Some((variable, found)) = SDK_VARIABLES.iter().find_map(|variable| {
            let sdk = env::var_os(variable).filter(|sdk| !sdk.is_empty())?;
            Some((variable, SdkPlatform::nearest(Path::new(&sdk), wanted)?))
        }) else {
            return Ok(Vec::new());
        };
        let misfit = match found.api_level == wanted {
            true => String::new(),
            false => format!(", which lacks API level {wanted}"),
        };
        console.summary(format_args!(
            "the platform is {} from {variable}{misfit}; --no-platform turns this off",
            Printable(found.jar.display())
        ));
        // Nobody asked for this jar, so the scan goes on without it, and its report says so.
        Container::open_all_with_class_files(&[found.jar], console).or_else(|fault| {
            console
                .warn(fault.with_help("install that platform again; the scan goes on without it"));
            Ok(Vec::new())
        })
    }
}

/// One folder of an SDK's `platforms`.
struct SdkPlatform {
    api_level: u32,
    jar: PathBuf,
}

impl SdkPlatform {
    /// That of an API level, or else the next above, or else the next below. Classes are rarely
    /// removed, so a newer one has more of the release's hierarchy than an older one.
    fn nearest(sdk: &Path, wanted: u32) -> Option<Self> {
        let folders = fs::read_dir(sdk.join("platforms")).ok()?.flatten();
        folders.filter_map(|folder| Self::at(&folder.path())).min_by_key(|it| {
            let plainness = (it.jar.as_os_str().len(), it.jar.clone());
            (it.api_level < wanted, it.api_level.abs_diff(wanted), plainness)
        })
    }

    /// Takes `android-36`, `android-36.1` and `android-35-ext15`, but no preview, which has a name
    /// in place of a number.
    fn at(folder: &Path) -> Option<Self> {
        let version = folder.file_name()?.to_str()?.strip_prefix("android-")?;
        let api_level = version.split(['.', '-']).next()?.parse().ok()?;
        let jar = folder.join("android.jar");
        jar.is_file().then_some(Self { api_level, jar })
    }
}
