"""The short code that brings an ambulance to a road crash, by ISO 3166 country code."""

# Every GSM network must treat this as an emergency call, so it also serves where nothing is known.
DEFAULT_NUMBER = "112"

_COUNTRIES_BY_NUMBER = {
    "000": "AU CC CX NF",
    "003": "TM",
    "15": "BL GF GP MF ML MQ NC NE PF PM RE SN WF YT",
    "18": "BF DJ",
    "101": "IL PS",
    "102": "MV NP",
    "103": "BY KG KZ MN TJ UA UZ",
    "104": "CU",
    "110": "LK PE SY TL",
    "111": "NR NZ PG TK",
    "113": "GW NO SJ",
    "114": "MU",
    "115": "IR PK SR VN",
    "116": "AD GM HT",
    "117": "CF MG MZ",
    "118": "BO ID MR SM VA",
    "119": "CM JP KH KR TW",
    "120": "CN",
    "121": "LS",
    "123": "CO EG GT",
    "124": "BA ME",
    "127": "AL",
    "128": "NI",
    "130": "CV IQ",
    "131": "CL",
    "150": "EH MA",
    "177": "GA",
    "185": "CI",
    "190": "GI TN",
    "192": "BR MM",
    "194": "KI MK RS XK",
    "199": "YE",
    "333": "SD",
    "511": "BB",
    "888": "SO",
    "911": """AG AI AM AR AS AW BM BQ BZ CA CR DM DO EC FJ FM GD GU HN JO KN KY LC LR MH MP MS MX
              PA PH PR PW PY SB SH SV SZ TC TV UM US UY VC VE VG VI WS""",
    "912": "CW SX",
    "913": "GY",
    "919": "BS",
    "933": "TO",
    "990": "TT",
    "991": "BN ET ZM",
    "995": "SG",
    "997": "BW SA",
    "998": "AE MW",
    "999": "BD BH CK FK GB GG HK IM JE KE MO MY NU PN QA SC SL SS UG ZW",
    "1195": "LA",
    "1515": "LY",
    "1548": "DZ",
    "1669": "TH",
    "9999": "OM",
}
# These have no short code for an ambulance, so the police are called.
_POLICE = {"17": "KM TD", "113": "GQ", "117": "BJ TG", "122": "GN"}

_NUMBER_BY_COUNTRY = {
    country: number
    for table in (_COUNTRIES_BY_NUMBER, _POLICE)
    for number, countries in table.items()
    for country in countries.split()
}


def number_in(country: str) -> str:
    return _NUMBER_BY_COUNTRY.get(country, DEFAULT_NUMBER)
