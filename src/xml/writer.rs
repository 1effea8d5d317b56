//! Writing XML with quick-xml, into memory, where no write can fail.

use quick_xml::{
    events::{
        BytesComment, BytesDecl, BytesEnd, BytesStart, BytesText, Event, attributes::Attribute,
    },
    name::QName,
};

use super::escape::{escape_attribute, escape_comment, escape_text};

const DECLARATION: &str = r#"xml version="1.0" encoding="UTF-8""#;
pub(crate) const DECLARATION_SIZE: usize = DECLARATION.len() + "<??>".len();

/// Escapes text and attribute values, and adds no white space of its own.
pub(crate) struct Writer {
    inner: quick_xml::Writer<Vec<u8>>,
    /// Reused, so that a tag costs no allocation.
    tag: BytesStart<'static>,
}

impl Writer {
    pub(crate) fn new() -> Self {
        Self {
            inner: quick_xml::Writer::new(Vec::new()),
            tag: BytesStart::new(String::with_capacity(256)),
        }
    }

    /// Starts with the XML declaration, on a line of its own.
    pub(crate) fn document(line_end: &str) -> Self {
        let mut writer = Self::new();
        writer.declaration().raw(line_end);
        writer
    }

    pub(crate) fn finish(&mut self) -> String {
        String::from_utf8(std::mem::take(self.output())).expect("only text was written")
    }

    pub(crate) fn output(&mut self) -> &mut Vec<u8> {
        self.inner.get_mut()
    }

    pub(crate) fn declaration(&mut self) -> &mut Self {
        let content = BytesStart::from_content(DECLARATION, "xml".len());
        self.write(Event::Decl(BytesDecl::from_start(content)))
    }

    pub(crate) fn start<'a>(&mut self, name: &str, attributes: impl Attributes<'a>) -> &mut Self {
        self.set_tag(name, attributes);
        write(&mut self.inner, Event::Start(self.tag.borrow()));
        self
    }

    pub(crate) fn empty<'a>(&mut self, name: &str, attributes: impl Attributes<'a>) -> &mut Self {
        self.set_tag(name, attributes);
        write(&mut self.inner, Event::Empty(self.tag.borrow()));
        self
    }

    pub(crate) fn end(&mut self, name: &str) -> &mut Self {
        self.write(Event::End(BytesEnd::new(name)))
    }

    /// An element that holds only text.
    pub(crate) fn element<'a>(
        &mut self,
        name: &str,
        attributes: impl Attributes<'a>,
        text: &str,
    ) -> &mut Self {
        self.start(name, attributes).text(text).end(name)
    }

    /// An element around content that is XML already, or with no content an empty-element tag.
    pub(crate) fn raw_element<'a>(
        &mut self,
        name: &str,
        attributes: impl Attributes<'a>,
        content: Option<&str>,
    ) -> &mut Self {
        match content {
            Some(xml) => self.start(name, attributes).raw(xml).end(name),
            None => self.empty(name, attributes),
        }
    }

    pub(crate) fn text(&mut self, text: &str) -> &mut Self {
        self.raw(&escape_text(text))
    }

    /// Content that is XML already, or white space, byte for byte.
    pub(crate) fn raw(&mut self, xml: &str) -> &mut Self {
        self.write(Event::Text(BytesText::from_escaped(xml)))
    }

    pub(crate) fn comment(&mut self, text: &str) -> &mut Self {
        let text = format!(" {} ", escape_comment(text));
        let comment = BytesComment::new(&text).expect("no two hyphens meet");
        self.write(Event::Comment(comment))
    }

    fn set_tag<'a>(&mut self, name: &str, attributes: impl Attributes<'a>) {
        self.tag.clear_attributes().set_name(name);
        for (name, value) in attributes {
            let (key, value) = (QName(name), escape_attribute(value));
            self.tag.push_attribute(Attribute { key, value });
        }
    }

    fn write(&mut self, event: Event) -> &mut Self {
        write(&mut self.inner, event);
        self
    }
}

fn write(writer: &mut quick_xml::Writer<Vec<u8>>, event: Event) {
    writer.write_event(event).expect("memory takes every write");
}

/// Names, and values that are not yet escaped.
pub(crate) trait Attributes<'a>: IntoIterator<Item = (&'a str, &'a str)> {}

impl<'a, T: IntoIterator<Item = (&'a str, &'a str)>> Attributes<'a> for T {}

/// The bytes that [`Writer::raw_element`] writes, at a fraction of the cost of writing them.
pub(crate) fn element_size<'a>(
    name: &str,
    attributes: impl Attributes<'a>,
    content: Option<&str>,
) -> usize {
    let size =
        |(name, value): (&str, &str)| name.len() + escape_attribute(value).len() + " =''".len();
    let rest = content.map_or("</>".len(), |xml| "<></>".len() + xml.len() + name.len());
    name.len() + attributes.into_iter().map(size).sum::<usize>() + rest
}
