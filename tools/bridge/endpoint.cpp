#include "tools/bridge/endpoint.hpp"

#include <algorithm>
#include <map>

#include "core/base/setting_error.hpp"
#include "core/base/text.hpp"
#include "tools/support/text.hpp"

namespace triage::bridge {
namespace {

using Kind = Endpoint::Kind;

// All three schemes have the form of Triage's own.
udp::Uri parse_as_triage(const std::string& side, const std::string& scheme,
                         const std::string& text) {
  try {
    return udp::parse_uri(side, udp::kUriScheme + text.substr(scheme.size()));
  } catch (const SettingError& error) {
    throw SettingError(tools::replaced(error.what(), "triage:", scheme + ':'));
  }
}

}  // namespace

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

Endpoint parse_endpoint(const std::string& side, const std::string& text) {
  static const std::map<std::string, Kind> kSchemes = {
      {"triage", Kind::kTriage}, {"udp", Kind::kUdp}, {"srt", Kind::kSrt}, {"rtsp", Kind::kRtsp}};
  if (text == "-") {
    return {Kind::kPipe, text, side == "IN" ? "standard input" : "standard output"};
  }
  const std::string scheme = text.substr(0, text.find(':'));
  const auto known = kSchemes.find(scheme);
  if (known == kSchemes.end() || scheme == text) {
    if (text.empty() || text.find("://") != std::string::npos ||
        text.find("passphrase=") != std::string::npos) {
      throw SettingError(side +
                         " is not understood: write triage://, udp://, srt:// or rtsp:// and an "
                         "address, a file's name, or - for a pipe");
    }
    return {Kind::kFile, text, text};
  }
  if (known->second == Kind::kRtsp) {
    // Cameras take passwords in every part of a URL.
    return {Kind::kRtsp, text, "the RTSP server"};
  }
  const udp::Uri uri = parse_as_triage(side, scheme, text);
  return {known->second, text, scheme + "://" + uri.host_and_port(), uri};
}

}  // namespace triage::bridge
