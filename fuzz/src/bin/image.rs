#![no_main]

libfuzzer_sys::fuzz_target!(init: dexveil_fuzz::prepare("image"), |bytes: &[u8]| {
    dexveil_fuzz::exercise("image", bytes);
});
