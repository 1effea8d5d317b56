//! Reading a Markdown page.

use std::{
    fs,
    path::{Path, PathBuf},
};

use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag, TagEnd};

/// A path in the repository.
pub fn repository(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

#[derive(Default)]
pub struct Page {
    /// The targets of links and images.
    pub links: Vec<String>,
    /// One for each heading, as GitHub spells them.
    pub anchors: Vec<String>,
    /// The language and text of each code block, in order. Inline code has no language.
    pub code: Vec<(String, String)>,
}

impl Page {
    pub fn read(path: impl AsRef<Path>) -> Self {
        let markdown = fs::read_to_string(repository(path)).unwrap();
        let mut page = Self::default();
        let (mut language, mut text) = (String::new(), String::new());
        for event in Parser::new_ext(&markdown, Options::ENABLE_TABLES) {
            match event {
                Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                    page.links.push(dest_url.into_string());
                }
                Event::Start(Tag::Heading { .. }) => text.clear(),
                Event::Start(Tag::CodeBlock(kind)) => {
                    text.clear();
                    language = match kind {
                        CodeBlockKind::Fenced(name) => name.into_string(),
                        CodeBlockKind::Indented => String::new(),
                    };
                }
                Event::Text(part) => text += &part,
                Event::Code(part) => {
                    text += &part;
                    page.code.push((String::new(), part.into_string()));
                }
                Event::End(TagEnd::Heading(_)) => page.anchors.push(anchor(&text)),
                Event::End(TagEnd::CodeBlock) => page.code.push((language.clone(), text.clone())),
                _ => {}
            }
        }
        page
    }

    /// The lines of all blocks in one language.
    pub fn lines(&self, language: &str) -> impl Iterator<Item = &str> {
        let blocks = self.code.iter().filter(move |(own, _)| own == language);
        blocks.flat_map(|(_, text)| text.lines())
    }
}

fn anchor(heading: &str) -> String {
    let mut anchor = heading.to_lowercase().replace(' ', "-");
    anchor.retain(|c| c.is_alphanumeric() || matches!(c, '-' | '_'));
    anchor
}
