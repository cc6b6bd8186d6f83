// Where a stream is, as users write it and as the network knows it.
#pragma once

#include <string>
#include <vector>

#include "core/rtp/wire/address.hpp"
#include "gst/system/gio_handles.hpp"

namespace triage::udp {

constexpr const char* kUriScheme = "triage";

// triage://[SOURCE@]HOST:PORT[?NAME=VALUE&...]
struct Uri {
  std::string host;  // empty for all of this machine's addresses
  std::uint16_t port = 0;
  std::string source;  // the only sender to a multicast group that is listened to
  std::vector<std::pair<std::string, std::string>> query;

  // Without the query, which may hold a passphrase.
  std::string to_string() const;
  std::string host_and_port() const;
};

// These throw SettingError, which names `setting` and never repeats the query.
Uri parse_uri(const std::string& setting, const std::string& uri);
Uri parse_host_and_port(const std::string& setting, const std::string& text);
// A name with both kinds of address gives its IPv4 one, so that the two ends agree.
wire::Address resolve(const std::string& setting, const std::string& host, std::uint16_t port);

// Whether the host may have an address one day, and none another. False for an address.
bool is_name(const std::string& host);
// All of a host's addresses, IPv4 first. Empty if it has none. It may block for long.
std::vector<wire::Address> look_up(const std::string& host);

// Whether the host is written as the address of a multicast group.
bool is_group(const Uri& uri);
wire::Address address_of(GSocketAddress* address);
// An IPv6 socket takes an IPv4 address in its mapped form.
GObjectPtr<GInetAddress> to_inet_address(const wire::Address& address, GSocketFamily family);
GObjectPtr<GSocketAddress> to_socket_address(const wire::Address& address, GSocketFamily family);

}  // namespace triage::udp
