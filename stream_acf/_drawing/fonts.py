"""Fonts for the names that users give."""

from matplotlib import font_manager


def with_fonts(name: str) -> tuple[str, list[str]]:
    """Find installed fonts that cover a name, and spell out the characters that none has."""
    families, lacking = ["DejaVu Sans"], {letter for letter in name if not letter.isascii()}
    fonts = font_manager.fontManager.ttflist
    for font in sorted(fonts, key=lambda font: font.name != families[0]) if lacking else ():
        if lacking and font.style == "normal" and not font.name.startswith(("Last Resort", "cm")):
            has = font_manager.get_font(font.fname).get_char_index
            if found := {letter for letter in lacking if has(ord(letter))}:
                families.append(font.name)
                lacking -= found
    spelled = {ord(letter): letter.encode("unicode_escape").decode() for letter in lacking}
    return name.translate(spelled), families
