// The cookie is set by now. Without the token, a copied link is safe to pass on.
(() => {
  const address = new URL(location.href);
  if (!address.searchParams.has("token")) return;
  address.searchParams.delete("token");
  history.replaceState(history.state, "", address);
})();
