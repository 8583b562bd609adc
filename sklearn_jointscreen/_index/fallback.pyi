from sklearn_jointscreen._index.scan import Scanner

class FallbackScanner(Scanner):
    def __init__(self, indexed: Scanner, make_plain: type[Scanner]) -> None: ...
