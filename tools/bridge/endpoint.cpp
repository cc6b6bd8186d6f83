#include "tools/bridge/endpoint.hpp"

#include <algorithm>
#include <array>
#include <filesystem>
#include <map>

#include "core/base/setting_error.hpp"
#include "core/base/text.hpp"
#include "gst/system/gst_handles.hpp"
#include "tools/support/text.hpp"

namespace triage::bridge {
namespace {

using Kind = Endpoint::Kind;

// These schemes have the form of Triage's own.
udp::Uri parse_as_triage(const std::string& side, const std::string& scheme,
                         const std::string& text) {
  try {
    return udp::parse_uri(side, udp::kUriScheme + text.substr(scheme.size()));
  } catch (const SettingError& error) {
    throw SettingError(tools::replaced(error.what(), "triage:", scheme + ':'));
  }
}

// RTSP and RTMP have paths, and a query that is the server's own business.
udp::Uri parse_server_url(const std::string& title, const std::string& scheme, Endpoint& endpoint) {
  std::array<gchar*, 4> parts{};
  int port = -1;
  const auto flags = static_cast<GUriFlags>(G_URI_FLAGS_PARSE_RELAXED | G_URI_FLAGS_ENCODED_PATH |
                                            G_URI_FLAGS_ENCODED_QUERY);
  g_uri_split(endpoint.text.c_str(), flags, nullptr, parts.data(), &parts[1], &port, &parts[2],
              &parts[3], nullptr, nullptr);
  const auto take = [](gchar* part) {
    return part == nullptr ? "" : std::string(gst::GlibPtr<gchar>(part).get());
  };
  const bool has_host = parts[1] != nullptr;
  const int usual_port = scheme == "rtsp" ? 554 : scheme == "rtmp" ? 1935 : 443;
  udp::Uri uri = {take(parts[1]), static_cast<std::uint16_t>(port > 0 ? port : usual_port),
                  take(parts[0])};
  endpoint.path = take(parts[2]);
  if (const std::string query = take(parts[3]); query.starts_with("mode=")) {
    uri.query = {{"mode", query.substr(query.find('=') + 1)}};
  }
  if (!has_host) {
    throw SettingError(title + " is not understood: write " + scheme +
                       "://HOST[:PORT]/PATH, with %40 for an @ in a password");
  }
  return uri;
}

void check_file(Side side, const std::string& title, const Endpoint& file) {
  if (file.text.empty() || file.text.find("://") != std::string::npos ||
      file.text.find("passphrase=") != std::string::npos) {
    throw SettingError(title +
                       " is not understood: write triage://, udp://, rtp://, srt://, rtsp:// or "
                       "rtmp:// and an address, or a file's name");
  }
  const std::array<std::string, 4> written = {".ts", ".mkv", ".mp4", ".m3u8"};
  if (side == Side::kOut && std::ranges::count(written, file.extension()) == 0) {
    throw SettingError("the format of " + file.name +
                       " is unknown: end its name in .ts, .mkv, .mp4 or .m3u8");
  }
}

// All that can be known without the network.
void check_address(Side side, const std::string& title, const Endpoint& endpoint) {
  const bool is_in = side == Side::kIn;
  const Kind kind = endpoint.kind;
  if (kind == Kind::kUdp) {
    endpoint.allow_only({"multicast-iface", "ttl"});
  } else if (kind == Kind::kRtp) {
    is_in ? endpoint.allow_only({"multicast-iface", "latency"})
          : endpoint.allow_only({"sdp", "ttl"});
  } else if (kind == Kind::kSrt) {
    endpoint.allow_only({"mode", "latency", "passphrase", "streamid"});
  }
  if (kind == Kind::kTriage || !endpoint.is_listener()) {
    return;
  }
  if (!is_in && (kind == Kind::kUdp || kind == Kind::kRtp)) {
    throw SettingError(title + " names no host: write the address to send to before the port");
  }
  if (kind == Kind::kRtmp && (!is_in || endpoint.text.starts_with("rtmps"))) {
    throw SettingError(title + " cannot listen for this: name a server such as MediaMTX or nginx");
  }
}

}  // namespace

std::string Endpoint::extension() const {
  const std::string ending = std::filesystem::path(text).extension();
  return gst::GlibPtr<gchar>(g_ascii_strdown(ending.c_str(), -1)).get();
}

bool Endpoint::is_listener() const {
  const std::string mode = option("mode").value_or(uri.host.empty() ? "listener" : "caller");
  if (mode != "caller" && mode != "listener") {
    throw SettingError("the mode of " + name + " is unknown: write caller or listener");
  }
  if (mode == "caller" && uri.host.empty()) {
    throw SettingError(name + " has nobody to call: write a host before the port");
  }
  return mode == "listener";
}

std::optional<std::string> Endpoint::option(const std::string& key) const {
  const auto found = std::ranges::find(uri.query, key, &decltype(uri.query)::value_type::first);
  return found == uri.query.end() ? std::nullopt : std::optional(found->second);
}

int Endpoint::number(const SettingRange& range, int usual) const {
  const std::string key = range.name;
  const std::optional<int> value = parse_integer(option(key).value_or(std::to_string(usual)));
  if (!value) {
    throw SettingError(key + " in " + name + " is not understood: write a whole number of " +
                       range.unit);
  }
  range.require(*value);
  return *value;
}

// The stray key is not printed, since an & in a passphrase would make the rest of it look like one.
void Endpoint::allow_only(std::initializer_list<std::string> keys) const {
  std::string list;
  for (const std::string& key : keys) {
    list += (list.empty() ? "" : ", ") + key;
  }
  for (const auto& [key, value] : uri.query) {
    if (std::ranges::find(keys, key) == keys.end()) {
      throw SettingError("the query of " + name + " has an unknown name: use only " + list);
    }
  }
}

Endpoint parse_endpoint(Side side, const std::string& title, const std::string& text) {
  static const std::map<std::string, Kind> kSchemes = {
      {"triage", Kind::kTriage}, {"udp", Kind::kUdp},   {"rtp", Kind::kRtp},   {"srt", Kind::kSrt},
      {"rtsp", Kind::kRtsp},     {"rtmp", Kind::kRtmp}, {"rtmps", Kind::kRtmp}};
  if (text == "-") {
    return {Kind::kPipe, text, side == Side::kIn ? "standard input" : "standard output"};
  }
  const std::string scheme = text.substr(0, text.find(':'));
  const auto known = kSchemes.find(scheme);
  Endpoint endpoint = {Kind::kFile, text, text};
  if (known == kSchemes.end() || scheme == text) {
    check_file(side, title, endpoint);
    return endpoint;
  }
  endpoint.kind = known->second;
  if (endpoint.kind == Kind::kRtsp && side == Side::kIn) {
    if (text.starts_with("rtsp://:") || text.ends_with("?mode=listener")) {
      throw SettingError(
          title +
          " cannot listen for RTSP: name a camera or a server, or listen with rtmp:// or srt://");
    }
    // Cameras take passwords in every part of a URL, and in any spelling.
    endpoint.name = "the RTSP server";
    return endpoint;
  }
  const bool has_path = endpoint.kind == Kind::kRtsp || endpoint.kind == Kind::kRtmp;
  endpoint.uri =
      has_path ? parse_server_url(title, scheme, endpoint) : parse_as_triage(title, scheme, text);
  endpoint.name = scheme + "://" + endpoint.uri.host_and_port();
  check_address(side, title, endpoint);
  return endpoint;
}

Endpoint parse_data_port(const std::string& title, const std::string& text) {
  if (!text.starts_with("udp://")) {
    throw SettingError(title +
                       " is not understood: write udp://HOST:PORT to send there, and add "
                       "?mode=listener to listen there");
  }
  Endpoint port = {Kind::kUdp, text, title, parse_as_triage(title, "udp", text)};
  port.allow_only({"mode"});
  return port;
}

}  // namespace triage::bridge
