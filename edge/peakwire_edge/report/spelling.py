"""Any text in ASCII, such that different names stay different. A board has no room for a library's tables."""

_LETTERS = (  # a lower-case letter, and then its spelling
    "äae öoe üue ßss æae œoe øoe åaa þth ðdh àa áa âa ãa āa ăa ąa çc ćc čc ďd đd èe ée êe ëe ēe ėe ęe ěe ğg ìi íi îi "
    "ïi īi ıi łl ľl ñn ńn ňn òo óo ôo õo őo řr śs şs šs șs ťt țt ùu úu ûu ūu ůu űu ýy ÿy źz żz žz "
    "аa бb вv гg дd еe ёyo жzh зz иi йj кk лl мm нn оo пp рr сs тt уu фf хkh цts чch шsh щshch ъ\" ыy ь' эeh юyu яya "
    "іi їyi єye ґgh αa βv γg δd εe ζz ηi θth ιi κk λl μm νn ξx οo πp ρr σs ςs τt υy φf χch ψps ωo "
    "άa έe ήi ίi όo ύy ώo "
    "µu °deg ±+/- ×x ·. –- —- −- ‘' ’' ′' “\" ”\" ¹1 ²2 ³3 ₀0 ₁1 ₂2 ₃3 ₄4 ₅5 ₆6 ₇7 ₈8 ₉9"
)
_SYMBOLS = "αalpha βbeta γgamma δdelta εepsilon λlambda μu ωomega"  # a Greek letter that stands alone
_CAPITALS = ((0xC0, 0xDE, 0x20), (0x391, 0x3A9, 0x20), (0x400, 0x40F, 0x50), (0x410, 0x42F, 0x20))


def in_ascii(line: str) -> str:
    """What has no spelling is given by its number in Unicode. Padding gives way, so that columns stay in line."""
    if len(line.encode()) == len(line):
        return "".join([letter if " " <= letter <= "~" else " " for letter in line])
    spelt, extra = "", 0
    for place, letter in enumerate(line):
        if letter > "~":
            beside = line[max(0, place - 1) : place] + line[place + 1 : place + 2]
            letter = _spelling(ord(letter), not any("\u0386" <= each <= "\u03ce" for each in beside))
            extra += len(letter) - 1
        elif letter == " " and extra and spelt.endswith("  "):
            letter, extra = "", extra - 1
        spelt += " " if "" < letter < " " else letter
    return spelt


def _spelling(code: int, stands_alone: bool) -> str:
    if code == 0xA0:
        return " "
    shifts = [0] + [shift for first, last, shift in _CAPITALS if first <= code <= last] + [1] * (0x100 <= code < 0x220)
    for shift in shifts:
        letter = chr(code + shift)
        for table in (_SYMBOLS, _LETTERS) if stands_alone else (_LETTERS,):
            if (at := table.find(letter)) >= 0:
                spelling = table[at + 1 : at + 9].split()[0]
                return spelling[0].upper() + spelling[1:] if shift else spelling
    return f"<{code:04X}>"
