# probe.sh NODE WORK: prints the source of each member in WORK/names, as NODE's framework has it.
exec "${PYTHON:-python3}" -I "${0%/*}/probe.py" "$1" <"$2/names"
