#include "net/uri.hpp"

#include <net/if.h>

#include <algorithm>

#include "core/base/setting_error.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::udp {
namespace {

using wire::kMappedPrefix;

struct UriUnref {
  void operator()(GUri* uri) const { g_uri_unref(uri); }
};
struct AddressListFree {
  void operator()(GList* list) const { g_resolver_free_addresses(list); }
};

std::string text_of(const char* text) {
  return text == nullptr ? "" : text;
}

bool read_query(const std::string& query, Uri& uri) {
  GUriParamsIter entries;
  g_uri_params_iter_init(&entries, query.c_str(), -1, "&", G_URI_PARAMS_NONE);
  Failure failure;
  char* name = nullptr;
  char* value = nullptr;
  while (g_uri_params_iter_next(&entries, &name, &value, failure.out())) {
    uri.query.emplace_back(gst::GlibPtr<char>(name).get(), gst::GlibPtr<char>(value).get());
  }
  return !failure;
}

std::optional<Uri> read_uri(const std::string& text) {
  const std::unique_ptr<GUri, UriUnref> uri(g_uri_parse(text.c_str(), G_URI_FLAGS_NONE, nullptr));
  if (!uri || text_of(g_uri_get_scheme(uri.get())) != kUriScheme || g_uri_get_port(uri.get()) < 1 ||
      text_of(g_uri_get_path(uri.get())).size() > 1 || g_uri_get_fragment(uri.get()) != nullptr) {
    return std::nullopt;
  }
  return Uri{text_of(g_uri_get_host(uri.get())),
             static_cast<std::uint16_t>(g_uri_get_port(uri.get())),
             text_of(g_uri_get_userinfo(uri.get()))};
}

wire::Address address_of(GInetAddress* host, std::uint16_t port) {
  wire::Address address = {.port = port};
  const std::size_t size = g_inet_address_get_native_size(host);
  std::ranges::copy(kMappedPrefix, address.host.begin());
  std::copy_n(g_inet_address_to_bytes(host), size, address.host.end() - size);
  return address;
}

}  // namespace

std::string Uri::host_and_port() const {
  const bool is_ipv6 = host.find(':') != std::string::npos;
  return (is_ipv6 ? '[' + host + ']' : host) + ':' + std::to_string(port);
}

std::string Uri::to_string() const {
  const gst::GlibPtr<char> uri(g_uri_join(G_URI_FLAGS_NONE, kUriScheme,
                                          source.empty() ? nullptr : source.c_str(), host.c_str(),
                                          port, "", nullptr, nullptr));
  return uri.get();
}

Uri parse_uri(const std::string& setting, const std::string& text) {
  const std::size_t mark = std::min(text.find('?'), text.size());
  std::optional<Uri> uri = read_uri(text.substr(0, mark));
  if (!uri) {
    const std::string shown = text.substr(0, std::min(mark, text.find("passphrase")));
    throw SettingError(setting + " '" + shown +
                       "' is not understood: write triage://HOST:PORT, with a port from 1 to "
                       "65535 and an IPv6 address in brackets");
  }
  if (mark + 1 < text.size() && !read_query(text.substr(mark + 1), *uri)) {
    throw SettingError(setting + " '" + uri->to_string() +
                       "' has a query that is not understood: write ?NAME=VALUE&NAME=VALUE, with "
                       "%26 for & and %25 for % inside a value");
  }
  return *uri;
}

Uri parse_host_and_port(const std::string& setting, const std::string& text) {
  const std::string prefix = std::string(kUriScheme) + "://";
  const std::optional<Uri> uri = read_uri(text.starts_with(prefix) ? text : prefix + text);
  if (!uri) {
    throw SettingError(setting + " '" + text.substr(0, text.find('?')) +
                       "' is not understood: write HOST:PORT, with an IPv6 address in brackets");
  }
  return *uri;
}

wire::Address resolve(const std::string& setting, const std::string& host, std::uint16_t port) {
  if (host.empty()) {
    throw SettingError(setting + " names no host: write the address to send to before the port");
  }
  std::vector<wire::Address> found = look_up(host);
  if (found.empty()) {
    throw SettingError("the host '" + host + "' in " + setting +
                       " is unknown: check its name, or give its address");
  }
  found.front().port = port;
  return found.front();
}

bool is_name(const std::string& host) {
  return host.find_first_of(":%") == std::string::npos &&
         host.find_first_not_of("0123456789.") != std::string::npos;
}

std::vector<wire::Address> look_up(const std::string& host) {
  const std::size_t percent = host.find('%');
  const std::string bare = host.substr(0, percent);
  const unsigned scope =
      percent == std::string::npos ? 0 : if_nametoindex(host.substr(percent + 1).c_str());
  if ((percent != std::string::npos && scope == 0) ||
      (!is_name(bare) && !g_hostname_is_ip_address(bare.c_str()))) {
    return {};
  }
  const GObjectPtr<GResolver> resolver(g_resolver_get_default());
  const std::unique_ptr<GList, AddressListFree> found(
      g_resolver_lookup_by_name(resolver.get(), bare.c_str(), nullptr, nullptr));
  std::vector<wire::Address> addresses;
  for (const GList* entry = found.get(); entry != nullptr; entry = entry->next) {
    addresses.push_back(address_of(G_INET_ADDRESS(entry->data), 0));
    addresses.back().scope = scope;
  }
  std::stable_partition(addresses.begin(), addresses.end(), wire::is_ipv4);
  return addresses;
}

bool is_group(const Uri& uri) {
  const std::vector<wire::Address> found =
      is_name(uri.host) ? std::vector<wire::Address>() : look_up(uri.host);
  return !found.empty() && is_multicast(found.front());
}

wire::Address address_of(GSocketAddress* address) {
  GInetSocketAddress* inet = G_INET_SOCKET_ADDRESS(address);
  wire::Address result =
      address_of(g_inet_socket_address_get_address(inet), g_inet_socket_address_get_port(inet));
  if (!is_ipv4(result)) {
    result.scope = g_inet_socket_address_get_scope_id(inet);
  }
  return result;
}

GObjectPtr<GInetAddress> to_inet_address(const wire::Address& address, GSocketFamily family) {
  const std::size_t skipped = family == G_SOCKET_FAMILY_IPV4 ? kMappedPrefix.size() : 0;
  return GObjectPtr<GInetAddress>(g_inet_address_new_from_bytes(&address.host[skipped], family));
}

GObjectPtr<GSocketAddress> to_socket_address(const wire::Address& address, GSocketFamily family) {
  return GObjectPtr<GSocketAddress>(G_SOCKET_ADDRESS(
      g_object_new(G_TYPE_INET_SOCKET_ADDRESS, "address", to_inet_address(address, family).get(),
                   "port", guint{address.port}, "scope-id", guint{address.scope}, nullptr)));
}

}  // namespace triage::udp
