// IN and OUT, as users write them.
#pragma once

#include <initializer_list>
#include <optional>
#include <string>

#include "core/base/setting_error.hpp"
#include "net/uri.hpp"

namespace triage::bridge {

enum class Side { kIn, kOut };

struct Endpoint {
  enum class Kind { kTriage, kUdp, kRtp, kSrt, kRtsp, kRtmp, kPipe, kFile };

  Kind kind = Kind::kFile;
  std::string text;  // as it was written, with any secrets
  std::string name;  // for messages, without them
  udp::Uri uri;      // of all but pipes and files. Its `source` is the user and the password
  std::string path;  // of rtsp and rtmp, as it was written

  bool operator==(const Endpoint& other) const { return text == other.text; }
  // In lower case, with its dot.
  std::string extension() const;

  // These read the query, and throw SettingError.
  std::optional<std::string> option(const std::string& key) const;
  int number(const SettingRange& range, int usual) const;
  void allow_only(std::initializer_list<std::string> keys) const;
  // By its `mode`, or else since it names no host.
  bool is_listener() const;
};

// These throw SettingError. `title` is what the user calls it, such as OUT.
Endpoint parse_endpoint(Side side, const std::string& title, const std::string& text);
// A local port for data: udp:// and an address.
Endpoint parse_data_port(const std::string& title, const std::string& text);

}  // namespace triage::bridge
