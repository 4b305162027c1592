"""What can go wrong. Every message names the cause and the mend."""


class RegistryError(Exception):
    """The base of every error that the registry raises."""


class InvalidName(RegistryError):
    """A model name, version selector or file name is not well formed."""


class NotFound(RegistryError):
    """The volume is there, and the model, version or job is not."""


class StaleEtag(RegistryError):
    """The aliases moved after the caller read them."""


class Refused(RegistryError):
    """The request breaks a rule, such as deleting an aliased version."""


class Damaged(RegistryError):
    """A stored file is missing or fails its checksum."""


class NewerFormat(RegistryError):
    """A later release wrote the file."""


class Unavailable(RegistryError):
    """The volume is read-only, gone or failing."""


class DiskFull(RegistryError):
    """The volume has no room for the change."""
