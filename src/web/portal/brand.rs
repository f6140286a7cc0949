//! The vendor's colour as a style sheet, in shades that text can be read against.

use actix_web::HttpResponse;
use actix_web::http::header::CACHE_CONTROL;
use actix_web::web::Path;

use crate::commerce::storefront::rgb;

type Colour = [u8; 3];

const WHITE: Colour = [255; 3];
const BLACK: Colour = [0; 3];
/// The backgrounds in the admin's style sheet that leave the least contrast.
const LIGHT_PAGE: Colour = [0xf3, 0xf4, 0xf7];
const DARK_PAGE: Colour = [0x1e, 0x23, 0x2e];

pub async fn style_sheet(colour: Path<String>) -> HttpResponse {
    let Some(colour) = rgb(&colour) else { return HttpResponse::NotFound().finish() };
    let shade = |towards, against| hex::encode(readable(colour, towards, against));
    let css = format!(
        ":root {{ --brand: #{}; --accent: #{}; --accent-text: #{}; }}\n\
         @media (prefers-color-scheme: dark) {{ :root {{ --accent-text: #{}; }} }}\n",
        hex::encode(colour),
        shade(BLACK, WHITE),
        shade(BLACK, LIGHT_PAGE),
        shade(WHITE, DARK_PAGE),
    );
    let mut response = HttpResponse::Ok();
    response
        .content_type("text/css; charset=utf-8")
        .insert_header((CACHE_CONTROL, "public, max-age=86400"));
    response.body(css)
}

/// The least change that meets WCAG's 4.5 to 1.
fn readable(colour: Colour, towards: Colour, against: Colour) -> Colour {
    let mixed = |percent: u32| -> Colour {
        let mix = |own: u8, other: u8| {
            (u32::from(own) * (100 - percent) + u32::from(other) * percent) / 100
        };
        std::array::from_fn(|channel| mix(colour[channel], towards[channel]) as u8)
    };
    (0..100).map(mixed).find(|shade| contrast(*shade, against) >= 4.5).unwrap_or(towards)
}

fn contrast(a: Colour, b: Colour) -> f64 {
    let luminance = |colour: Colour| {
        let [red, green, blue] = colour.map(|channel| match f64::from(channel) / 255.0 {
            dark @ ..=0.04045 => dark / 12.92,
            light => ((light + 0.055) / 1.055).powf(2.4),
        });
        0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05
    };
    let (a, b) = (luminance(a), luminance(b));
    a.max(b) / a.min(b)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_colour_is_shaded_only_as_far_as_reading_needs() {
        assert_eq!(readable([0x0b, 0x53, 0x94], BLACK, WHITE), [0x0b, 0x53, 0x94]);
        let yellow = contrast(readable([255, 255, 0], BLACK, WHITE), WHITE);
        assert!((4.5..4.8).contains(&yellow), "{yellow}");
        assert!((contrast(BLACK, WHITE) - 21.0).abs() < 1e-9);
    }
}
