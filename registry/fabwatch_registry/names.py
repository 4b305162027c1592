"""Model names, references to versions, and the folder that a name is stored under."""

import hashlib
import re
import unicodedata
from dataclasses import dataclass
from typing import Self

from fabwatch_registry.errors import InvalidName

PRODUCTION = "production"
CANDIDATE = "candidate"
ANY = "*"
MAX_PART_LENGTH = 200

# Controls, surrogates, line breaks and invisible formatting would let two names look alike, or forge a log.
_HIDDEN_CATEGORIES = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})
_SPELLING_MARKS = "\u200c\u200d\u180e"  # invisible, but Persian, Indic and Mongolian words need them
_VERSION_NUMBER = re.compile(r"[1-9][0-9]{0,8}")  # fits a 32-bit field
_QUOTED_LENGTH = 60  # of a refused text, so that the message stays short whatever was sent
_SLUG_LENGTH = 40  # with the digest, leaves room under the 260 characters of a Windows path
_DIGEST_LENGTH = 20
_FOLDER_NAME = re.compile(rf"[a-z0-9-]+_[0-9a-f]{{{_DIGEST_LENGTH}}}")


@dataclass(frozen=True, slots=True)
class ModelName:
    """`machine/chamber`, or `machine/chamber/name` for a recipe or component. Case matters."""

    machine: str
    chamber: str
    name: str = ""

    def __post_init__(self) -> None:
        for field in ("machine", "chamber", "name") if self.name else ("machine", "chamber"):
            object.__setattr__(self, field, _checked_part(field, getattr(self, field)))
        if self.name == ANY or (self.machine == ANY and self.chamber != ANY):
            raise InvalidName(
                "'*' stands for every chamber or for every machine and chamber; write machine/* or */*"
            )

    @classmethod
    def parse(cls, text: str) -> Self:
        parts = text.split("/", 3)
        if len(parts) not in (2, 3) or not all(parts):
            raise InvalidName(
                f"{quoted(text)} is not a model name; write machine/chamber or machine/chamber/name, "
                "with no empty part, such as etch01/pm1"
            )
        return cls(*parts)

    def __str__(self) -> str:
        return f"{self.machine}/{self.chamber}" + (f"/{self.name}" if self.name else "")

    def fallbacks(self) -> list["ModelName"]:
        """The models that may answer for this one, most specific first."""
        wider = [ModelName(self.machine, ANY, self.name), ModelName(ANY, ANY, self.name)]
        return list(dict.fromkeys([self, *wider]))


@dataclass(frozen=True, slots=True)
class Reference:
    """A model, and the version number or alias wanted of it."""

    name: ModelName
    selector: int | str = PRODUCTION

    @classmethod
    def parse(cls, text: str) -> Self:
        model, at, selector = text.partition("@")
        name = ModelName.parse(model)
        if not at:
            return cls(name)
        if selector in (PRODUCTION, CANDIDATE):
            return cls(name, selector)
        if _VERSION_NUMBER.fullmatch(selector):
            return cls(name, int(selector))
        raise InvalidName(
            f"{quoted(selector)} is not a version; after '@' write a number from 1, "
            f"{PRODUCTION} or {CANDIDATE}"
        )

    def __str__(self) -> str:
        return f"{self.name}@{self.selector}"


def folder_name(name: ModelName) -> str:
    """Short lower-case ASCII that any disk accepts: a slug for people, then a digest to keep names apart."""
    text = str(name)
    slug = "-".join(re.findall(r"[a-z0-9]+", text.lower()))[:_SLUG_LENGTH] or "model"
    return f"{slug}_{hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_LENGTH]}"


def is_folder_name(text: str) -> bool:
    return _FOLDER_NAME.fullmatch(text) is not None


def quoted(text: str) -> str:
    """A caller's text, made short and printable for a message."""
    return repr(text[:_QUOTED_LENGTH]) + ("..." if len(text) > _QUOTED_LENGTH else "")


def _checked_part(field: str, text: str) -> str:
    # Length comes first: normalising a long run of accents takes quadratic time.
    if len(text) > MAX_PART_LENGTH or len(part := unicodedata.normalize("NFC", text)) > MAX_PART_LENGTH:
        fault = f"is longer than {MAX_PART_LENGTH} characters; shorten it"
    elif part in ("", ".", ".."):
        fault = "is not a name; use the equipment's own, as in etch01/pm1"
    elif "/" in part or "@" in part:
        fault = "holds '/' or '@', which separate the parts and pick a version; leave it out here"
    elif not part.isprintable() and any(map(_is_hidden, part)):
        fault = "holds a control or invisible character; remove it"
    elif part != part.strip():
        fault = "begins or ends with a space; remove it"
    else:
        return part
    raise InvalidName(f"the {field} {quoted(text)} {fault}")


def _is_hidden(character: str) -> bool:
    return unicodedata.category(character) in _HIDDEN_CATEGORIES and character not in _SPELLING_MARKS
