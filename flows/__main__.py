from flows.working_folder import exclude_from_imports

exclude_from_imports()

from flows.cli import main  # noqa: E402

main()
