# Prints a script with the files that it sources pasted in, so that it does not need the checkout.
/^\. "\$\{0%\/\*\}\// {
    path = FILENAME
    sub(/[^\/]*$/, "", path)
    path = path substr($2, 10, length($2) - 10)
    while ((status = (getline line <path)) > 0)
        print line
    if (status < 0) {
        print FILENAME ": cannot read " path >"/dev/stderr"
        exit 1
    }
    next
}
{ print }
