#![no_main]

libfuzzer_sys::fuzz_target!(init: dexveil_fuzz::prepare("system"), |bytes: &[u8]| {
    dexveil_fuzz::exercise("system", bytes);
});
