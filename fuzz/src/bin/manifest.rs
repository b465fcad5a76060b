#![no_main]

libfuzzer_sys::fuzz_target!(init: dexveil_fuzz::prepare("manifest"), |bytes: &[u8]| {
    dexveil_fuzz::exercise("manifest", bytes);
});
