"""The names of months and weekdays in English, German, French, Spanish, Italian, Portuguese, Dutch and Swedish."""

import unicodedata

_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAYS = (
    "monday mo montag lundi lunes lunedi segunda maandag mandag",
    "tuesday tu di dienstag mardi martes martedi terca dinsdag tisdag",
    "wednesday we weds mi mittwoch mercredi miercoles mercoledi quarta woensdag onsdag",
    "thursday th thurs do donnerstag jeudi jueves giovedi quinta donderdag torsdag",
    "friday fr freitag vendredi viernes venerdi sexta vrijdag fredag",
    "saturday sa samstag samedi sabado sabato zaterdag lordag",
    "sunday su so sonntag dimanche domingo domenica zondag sondag",
)


def _with_abbreviations(lines: tuple[str, ...]) -> dict[str, int]:
    """Each name's place from 0, also by its first three or four letters where these tell it from the others."""
    places: dict[str, set[int]] = {}
    for place, line in enumerate(lines):
        for spelling in (name[:length] for name in line.split() for length in (3, 4, None)):
            places.setdefault(spelling, set()).add(place)
    return {spelling: min(found) for spelling, found in places.items() if len(found) == 1}


MONTHS = _with_abbreviations(_MONTHS)
WEEKDAYS = _with_abbreviations(_WEEKDAYS)


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(sign for sign in unicodedata.normalize("NFKD", text) if not unicodedata.combining(sign))
