//! `.method`, and the directives inside one.

use smallvec::SmallVec;

use super::annotation::Annotations;
use super::directive::Directive;
use super::label::{Labels, Role};
use super::name::Prototype;
use super::register::{Frame, Size};
use super::{Mark, Parsed, Parser, Problem, Span};
use crate::dex::model::{Code, DebugEvent, Method, MethodKey, StringKey};
use crate::dex::{AccessFlags, Owner};

/// A method so far.
pub(super) struct Body<'a> {
    pub(super) key: MethodKey,
    pub(super) frame: Frame,
    pub(super) labels: Labels<'a>,
    /// How many errors the file had when the method began.
    pub(super) errors_before: usize,
    method: Method,
    annotations: Annotations,
    /// The `p` number of each parameter.
    parameters: SmallVec<[u32; 8]>,
    /// The first instruction, or directive that only a method with code can have.
    first_code: Option<usize>,
}

impl<'a> Parser<'a> {
    /// Reads from after `opener` to `.end method`. Gives the method with its mark and the place
    /// of its signature, unless the first line is at fault.
    pub(super) fn method(&mut self, opener: &Span) -> Option<(Method, Mark, Span)> {
        let keywords = self.keywords(Owner::Method);
        let start = self.token_start();
        let (name, prototype) = match self.signature() {
            Ok(signature) => signature,
            Err(problem) => {
                self.report(problem);
                self.seek(Directive::bounds_member);
                self.eat_directive(Directive::EndMethod);
                return None;
            }
        };
        let signature = start..self.at;
        self.check_access(Owner::Method, keywords.access, &signature);

        let key = self.symbols.method(self.this(), name, prototype.key);
        if let Some(positions) = &mut self.workspace.positions {
            positions.add_method(key, signature.clone());
        }
        let mut ins = u32::from(!keywords.access.contains(AccessFlags::STATIC));
        let mut parameters = SmallVec::new();
        for width in prototype.widths() {
            parameters.push(ins);
            ins += width;
        }
        let mut body = Body {
            key,
            frame: Frame { ins, size: Size::Unknown, directive: None },
            labels: Labels::default(),
            errors_before: self.error_count,
            method: Method::new(key, keywords.access, None),
            annotations: Annotations::default(),
            parameters,
            first_code: None,
        };
        if !self.statements(&mut body) {
            self.report(self.unclosed(opener, Directive::EndMethod));
        }
        body.method.code = self.finish_code(&body, &signature);
        self.workspace.code.clear();
        body.method.annotations = self.finish_annotations(body.annotations);
        Some((body.method, keywords.mark, signature))
    }

    fn signature(&mut self) -> Parsed<(StringKey, Prototype)> {
        Ok((self.member_name()?, self.prototype()?))
    }

    /// Reads the inside of a method, and says whether `.end method` closed it.
    fn statements(&mut self, body: &mut Body<'a>) -> bool {
        loop {
            let (first, start) = (self.peek(), self.at);
            let outcome = match first {
                b':' => self.define_label(&mut body.labels),
                b'.' => match self.directive() {
                    Ok((Directive::EndMethod, _)) => return true,
                    Ok((directive, _)) if directive.bounds_member() => {
                        self.at = start;
                        return false;
                    }
                    Ok((directive, span)) => self.method_directive(directive, span, body),
                    Err(problem) => Err(problem),
                },
                _ if start == self.text.len() => return false,
                _ => {
                    body.first_code.get_or_insert(start);
                    self.instruction(body)
                }
            };
            self.recover(start, outcome);
        }
    }

    #[inline]
    fn method_directive(
        &mut self,
        directive: Directive,
        span: Span,
        body: &mut Body<'a>,
    ) -> Parsed<()> {
        if !matches!(directive, Directive::Annotation | Directive::Param) {
            body.first_code.get_or_insert(span.start);
        }
        let event = match directive {
            Directive::Line => DebugEvent::Line(self.constant_of(32, "a line number")?.bits as u32),
            Directive::Local => self.local(&mut body.frame)?,
            Directive::EndLocal => DebugEvent::EndLocal(self.debug_register(&mut body.frame)?),
            Directive::RestartLocal => {
                DebugEvent::RestartLocal(self.debug_register(&mut body.frame)?)
            }
            Directive::Prologue => DebugEvent::PrologueEnd,
            Directive::Epilogue => DebugEvent::EpilogueBegin,
            Directive::Source => {
                DebugEvent::SourceFile((self.peek() == b'"').then(|| self.string()).transpose()?)
            }
            Directive::Registers | Directive::Locals => {
                return self.state_frame(directive, span, &mut body.frame);
            }
            Directive::Catch | Directive::CatchAll => {
                return self.catch(directive, &mut body.labels);
            }
            Directive::PackedSwitch => return self.packed_switch(span, &mut body.labels),
            Directive::SparseSwitch => return self.sparse_switch(span, &mut body.labels),
            Directive::ArrayData => return self.array_data(span),
            Directive::Param => return self.parameter(body),
            Directive::Annotation => {
                self.annotation(&mut body.annotations);
                return Ok(());
            }
            _ => {
                return Err(Problem::error(
                    span.clone(),
                    format!("{} is out of place", self.quote(&span)),
                ));
            }
        };
        self.workspace.code.debug(event);
        Ok(())
    }

    fn state_frame(&mut self, directive: Directive, span: Span, frame: &mut Frame) -> Parsed<()> {
        if let Some(first) = frame.directive.clone() {
            let message = "a method can have only one `.registers` or `.locals`";
            return Err(Problem::error(span, message).first_at(first));
        }
        (frame.directive, frame.size) = (Some(span), Size::Unstated);
        frame.size = Size::Stated(self.frame_size(directive, frame.ins)?);
        Ok(())
    }

    /// `v0, "name":Ltype;, "signature"`, of which the end may be left off.
    fn local(&mut self, frame: &mut Frame) -> Parsed<DebugEvent> {
        let register = self.debug_register(frame)?;
        let (mut name, mut ty, mut signature) = (None, None, None);
        if self.eat(",") {
            name = (!self.eat("null")).then(|| self.string()).transpose()?;
            self.expect(":")?;
            ty = (!self.eat("V")).then(|| self.value_type()).transpose()?.map(|ty| ty.key);
            signature = self.eat(",").then(|| self.string()).transpose()?;
        }
        Ok(DebugEvent::StartLocal { register, name, ty, signature })
    }

    fn catch(&mut self, directive: Directive, labels: &mut Labels<'a>) -> Parsed<()> {
        let exception = (directive == Directive::Catch).then(|| self.value_type()).transpose()?;
        self.expect("{")?;
        let start = self.use_label(labels, Role::RangeStart)?;
        self.expect("..")?;
        let end = self.use_label(labels, Role::RangeEnd)?;
        self.expect("}")?;
        let handler = self.use_label(labels, Role::Destination)?;
        self.workspace.code.catch(start, end, exception.map(|ty| ty.key), handler);
        Ok(())
    }

    fn parameter(&mut self, body: &mut Body<'a>) -> Parsed<()> {
        let register = self.register(&mut body.frame)?;
        let name = self.eat(",").then(|| self.string()).transpose()?;
        let annotations = self.trailing_annotations(Directive::EndParam, &mut body.annotations);

        let number = register.number.checked_sub(body.frame.locals());
        let Some(position) = number.and_then(|p| body.parameters.binary_search(&p).ok()) else {
            let message = format!("no parameter starts in {}", self.quote(&register.span));
            self.report(Problem::error(register.span, message).note(
                "`p0` is `this` unless the method is static, and a `J` or a `D` takes two registers",
            ));
            return Ok(());
        };
        let (method, count) = (&mut body.method, body.parameters.len());
        if name.is_some() {
            method.parameter_names.resize(count, None);
            method.parameter_names[position] = name;
        }
        if !annotations.is_empty() {
            method.parameter_annotations.resize_with(count, Vec::new);
            method.parameter_annotations[position] = annotations;
        }
        Ok(())
    }

    fn finish_code(&mut self, body: &Body<'a>, signature: &Span) -> Option<Code> {
        let at_signature = |message| Problem::error(signature.clone(), message);
        if body.method.access.intersects(AccessFlags::ABSTRACT | AccessFlags::NATIVE) {
            let start = body.first_code?;
            let span = start..self.run_end(start, |byte| byte.is_ascii_graphic());
            let problem = Problem::error(span, "an abstract or native method cannot have code");
            self.report(problem.help("remove the code, or the keyword"));
            return None;
        }
        self.check_labels(body);
        let is_whole = self.error_count == body.errors_before;
        if is_whole && self.workspace.code.address() == 0 {
            let problem = at_signature("the method has no instructions");
            self.report(problem.help("give it a body, or make it `abstract` or `native`"));
        } else if body.frame.directive.is_none() && body.first_code.is_some() {
            let problem = at_signature("the method has no `.registers` or `.locals`");
            self.report(problem.help("add `.locals N`, where N is how many `v` registers it uses"));
        } else if is_whole && let Size::Stated(registers) = body.frame.size {
            let code = self.workspace.code.finish_or_explain(registers);
            return code.map_err(|faults| self.explain(&faults, &body.labels, signature)).ok();
        }
        None
    }
}
