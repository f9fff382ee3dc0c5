BIN := .venv/bin

# mypy cannot follow the folders that pyproject.toml maps into one package, so it gets a copy.
.PHONY: types
types:
	rm -rf build/types && mkdir -p build/types
	cp -Rp src/symva build/types/ && cp -Rp symbolic codegen build/types/symva/
	cd build/types && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../mypy symva
