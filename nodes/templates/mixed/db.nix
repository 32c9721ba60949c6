# The digests of the other members.
builtins.mapAttrs (file: builtins.hashString "sha256") {
  "vault.c" = __VAULT;
  "worker.py" = __WORKER;
}
