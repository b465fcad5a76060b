#![no_main]

libfuzzer_sys::fuzz_target!(init: dexveil_fuzz::prepare("registers"), |bytes: &[u8]| {
    dexveil_fuzz::exercise("registers", bytes);
});
