//! Class files with bytecode that today's compilers do not write.

fn halves(values: &[u16]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_be_bytes()).collect()
}

/// A class `A` with one method, `static void run()`.
#[derive(Default)]
pub(crate) struct ClassWriter {
    pool: Vec<u8>,
    constants: u16,
    bootstraps: Vec<Vec<u8>>,
    catches: Vec<[u16; 4]>,
}

impl ClassWriter {
    /// Adds a constant, and gives its index.
    fn constant(&mut self, tag: u8, contents: &[u8]) -> u16 {
        self.pool.extend([&[tag], contents].concat());
        self.constants += 1;
        self.constants
    }

    fn utf8(&mut self, text: &str) -> u16 {
        self.constant(1, &[&halves(&[text.len() as u16]), text.as_bytes()].concat())
    }

    /// A class (7), a string (8) or a method type (16).
    pub(crate) fn named(&mut self, tag: u8, text: &str) -> u16 {
        let text = self.utf8(text);
        self.constant(tag, &halves(&[text]))
    }

    /// A constant that has an index, and then a name and a type.
    fn member(&mut self, tag: u8, first: u16, name: &str, ty: &str) -> u16 {
        let parts = [self.utf8(name), self.utf8(ty)];
        let name_and_type = self.constant(12, &halves(&parts));
        self.constant(tag, &halves(&[first, name_and_type]))
    }

    fn method(&mut self, name: &str, ty: &str) -> u16 {
        let class = self.named(7, "B");
        self.member(10, class, name, ty)
    }

    /// The bytecode that calls a static method of the class `B`.
    pub(crate) fn call(&mut self, name: &str, ty: &str) -> Vec<u8> {
        [&[0xb8][..], &self.method(name, ty).to_be_bytes()].concat()
    }

    /// A handle on a static method of `B`.
    pub(crate) fn handle(&mut self, name: &str) -> u16 {
        let method = self.method(name, "()V");
        self.constant(15, &[&[6][..], &method.to_be_bytes()].concat())
    }

    /// A dynamic constant that a method of `B` makes from `arguments`.
    pub(crate) fn dynamic(&mut self, bootstrap: &str, arguments: &[u16]) -> u16 {
        let handle = self.handle(bootstrap);
        self.bootstraps
            .push([halves(&[handle, arguments.len() as u16]), halves(arguments)].concat());
        self.member(17, self.bootstraps.len() as u16 - 1, "value", "Ljava/lang/Object;")
    }

    /// Adds a row to the exception table. Without a class it catches everything.
    pub(crate) fn catch(&mut self, [start, end, handler]: [u16; 3], exception: Option<&str>) {
        let exception = exception.map_or(0, |name| self.named(7, name));
        self.catches.push([start, end, handler, exception]);
    }

    fn attribute(&mut self, name: &str, contents: &[u8]) -> Vec<u8> {
        [&halves(&[self.utf8(name)]), &(contents.len() as u32).to_be_bytes()[..], contents].concat()
    }

    /// The class file, whose method has this bytecode and as many locals as one can.
    pub(crate) fn finish(mut self, bytecode: &[u8]) -> Vec<u8> {
        let count = |length: usize| halves(&[length as u16]);
        let sizes = halves(&[1000, u16::MAX, 0, bytecode.len() as u16]);
        let catches = [count(self.catches.len()), halves(self.catches.as_flattened())].concat();
        let code = self.attribute("Code", &[&sizes, bytecode, &catches, &count(0)].concat());
        let bootstraps = [count(self.bootstraps.len()), self.bootstraps.concat()].concat();
        let bootstraps = self.attribute("BootstrapMethods", &bootstraps);
        let header = [0x21, self.named(7, "A"), self.named(7, "java/lang/Object"), 0, 0];
        let method = [1, 0x9, self.utf8("run"), self.utf8("()V"), 1];
        let start = halves(&[0xcafe, 0xbabe, 0, 55, self.constants + 1]);
        [start, self.pool, halves(&header), halves(&method), code, count(1), bootstraps].concat()
    }
}
