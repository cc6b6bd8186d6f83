// IN and OUT, as users write them.
#pragma once

#include <initializer_list>
#include <optional>
#include <string>

#include "core/base/setting_error.hpp"
#include "net/uri.hpp"

namespace triage::bridge {

struct Endpoint {
  enum class Kind { kTriage, kUdp, kSrt, kRtsp, kPipe, kFile };

  Kind kind = Kind::kFile;
  std::string text;  // as it was written, with any secrets
  std::string name;  // for messages, without them
  udp::Uri uri;      // for triage, udp and srt

  // These read the query, and throw SettingError.
  std::optional<std::string> option(const std::string& key) const;
  int number(const SettingRange& range, int usual) const;
  void allow_only(std::initializer_list<std::string> keys) const;
};

// `side` is IN or OUT. Throws SettingError.
Endpoint parse_endpoint(const std::string& side, const std::string& text);

}  // namespace triage::bridge
