//! The console, in a real browser; and the demo that presents it.

mod browser;
mod demo;
mod editing;
mod pages;

use self::browser::Browser;
use super::{start, watch};
use crate::support::{Server, admin::token_of};

/// The address of a page, such as `documents?search=x`.
fn page(server: &Server, page: &str) -> String {
    format!("http://{}/#/{page}", server.address("admin"))
}

/// Follows a link with `viewer`'s token, and then goes to a page.
fn console(server: &Server, viewer: &str, first_page: &str) -> Browser {
    let browser = Browser::start();
    let (address, token) = (server.address("admin"), token_of(viewer));
    browser.open(&format!("http://{address}/#token={token}"));
    browser.see(".viewer", viewer);
    browser.open(&page(server, first_page));
    browser
}
