#include "tools/serve/fleet_file.hpp"

#include <gst/tag/tag.h>
#include <toml++/toml.h>

#include <fstream>

#include "core/base/latency.hpp"
#include "core/base/text.hpp"
#include "core/link/keys/secret.hpp"
#include "gst/system/gst_handles.hpp"
#include "tools/bridge/limits.hpp"

namespace triage::serve {
namespace {

constexpr std::size_t kLargestFile = 1 << 20;  // bytes: thousands of streams
constexpr SettingRange kVersionRange = {"version", 1, 1, "the versions that this release reads"};
// Each takes two places of a port's 1,024.
constexpr SettingRange kStreamsRange = {"max-streams", 1, 500, "streams"};
constexpr SettingRange kAudienceRange = {"max-viewers", 0, 1000, "viewers"};
constexpr int kUsualStreams = 200;
constexpr int kUsualAudience = 20;

struct Fault {
  toml::source_index line;
  std::string text;
};

// Gives a SettingError the line of the node that has led to it.
auto at_line_of(const toml::node& node, const auto& work) {
  try {
    return work();
  } catch (const SettingError& error) {
    throw Fault{node.source().begin.line, error.what()};
  }
}

[[noreturn]] void refuse(const toml::node& node, std::string text) {
  throw Fault{node.source().begin.line, std::move(text)};
}

// Reads the keys of one table. Each gives its default for a key that is not there.
class Keys {
 public:
  Keys(const toml::table& table, std::initializer_list<std::string_view> known, const char* where)
      : table_(table) {
    std::string list;
    for (const std::string_view key : known) {
      list += (list.empty() ? "" : ", ") + std::string(key);
    }
    for (const auto& [key, value] : table) {
      if (std::ranges::count(known, std::string_view(key)) == 0) {
        refuse(value,
               quote(std::string_view(key)) + " is no setting " + where + ": use only " + list);
      }
    }
  }

  const toml::node& node(std::string_view key) const {
    return has(key) ? *table_.get(key) : table_;
  }
  bool has(std::string_view key) const { return table_.contains(key); }

  std::string text(const std::string& key) const {
    const std::string value = node(key).value_exact<std::string>().value_or("");
    if (has(key) && (!node(key).is_string() || !is_utf8(value))) {
      refuse(node(key), key + " is not text: write it in quotes");
    }
    return value;
  }

  int number(const SettingRange& range, int usual) const {
    const std::optional<std::int64_t> value = node(range.name).value_exact<std::int64_t>();
    if (has(range.name) && !value) {
      refuse(node(range.name), std::string(range.name) +
                                   " is not a whole number: write one, without quotes (" +
                                   range.unit + ")");
    }
    at_line_of(node(range.name),
               [&] { range.require(static_cast<double>(value.value_or(usual))); });
    return static_cast<int>(value.value_or(usual));
  }

  bool flag(const std::string& key) const {
    if (has(key) && !node(key).is_boolean()) {
      refuse(node(key), key + " is not understood: write true or false, without quotes");
    }
    return node(key).value_or(false);
  }

  std::string passphrase(const std::string& key) const {
    std::string value = text(key);
    if (!value.empty()) {
      at_line_of(node(key), [&] { link::Secret::validate(value); });
    }
    return value;
  }

  std::string address(const std::string& key) const {
    const std::string value = text(key);
    return has(key)
               ? at_line_of(node(key),
                            [&] { return udp::parse_host_and_port(key, value).host_and_port(); })
               : "";
  }

 private:
  const toml::table& table_;
};

void check_output(const toml::node& node, const std::string& text, const StreamRule& rule,
                  const Fleet& fleet) {
  const std::size_t field = text.find(kIdField);
  const std::size_t scheme_end = text.find("://");
  if (text == "-") {
    refuse(node, "an output cannot be standard output: write a file's name or a URL");
  }
  if (rule.is_pattern() && field == std::string::npos) {
    refuse(node, "all streams of this pattern would have the same output: put {id} in it");
  }
  if (scheme_end != std::string::npos && field < text.find_first_of("/?", scheme_end + 3)) {
    refuse(node,
           "a caller could choose the host of this output: put {id} in its path or its query");
  }
  const bridge::Endpoint output = at_line_of(node, [&] { return fleet.output_for(text, "id"); });
  if (field != std::string::npos && output.kind == bridge::Endpoint::Kind::kRtp) {
    refuse(node, "rtp:// has one port, and cannot take {id}: use rtsp://, or name one stream");
  }
}

std::vector<std::string> read_outputs(const toml::node& list, const StreamRule& rule,
                                      const Fleet& fleet) {
  if (!list.is_array()) {
    refuse(list, "outputs is not a list: write outputs = [\"FIRST\", \"SECOND\"]");
  }
  if (list.as_array()->size() > bridge::kMostOutputs) {
    refuse(list, "there are too many outputs: keep to " + std::to_string(bridge::kMostOutputs) +
                     ", and let a media server do the rest");
  }
  std::vector<std::string> outputs;
  for (const toml::node& node : *list.as_array()) {
    const std::optional<std::string> text = node.value_exact<std::string>();
    if (!text || !is_utf8(*text)) {
      refuse(node, "an output is not text: write it in quotes");
    }
    check_output(node, *text, rule, fleet);
    outputs.push_back(*text);
  }
  return outputs;
}

StreamRule read_rule(const toml::table& table, const Fleet& fleet) {
  const Keys keys(table,
                  {"id", "send-passphrase", "view-passphrase", "outputs", "latency", "max-viewers",
                   "segment", "relay-return"},
                  "of a stream");
  StreamRule rule = {.id = keys.text("id"),
                     .send_passphrase = keys.passphrase("send-passphrase"),
                     .view_passphrase = keys.passphrase("view-passphrase"),
                     .latency = keys.number(kLatencyRange, kDefaultLatency.count()),
                     .max_viewers = keys.number(kAudienceRange, kUsualAudience),
                     .segment = keys.number(bridge::kSegmentRange, 0),
                     .relays_return = keys.flag("relay-return")};
  if (!is_safe_id(rule.id)) {
    refuse(keys.node("id"), keys.has("id")
                                ? "the id is not safe in a file's name: " + std::string(kSafeIdRule)
                                : "this stream has no id: write id = \"NAME\" under it");
  }
  if (std::ranges::count(fleet.rules, rule.id, &StreamRule::id) > 0) {
    refuse(keys.node("id"), "the id " + quote(rule.id) + " stands twice: give each stream its own");
  }
  if (!rule.send_passphrase.empty() && !keys.has("view-passphrase") && rule.max_viewers > 0) {
    refuse(table,
           "anyone could watch this stream, although it is sent encrypted: give it a "
           "view-passphrase, which may be \"\", or max-viewers = 0");
  }
  if (keys.has("outputs")) {
    rule.outputs = read_outputs(keys.node("outputs"), rule, fleet);
  }
  if (rule.outputs.empty() && rule.max_viewers == 0) {
    refuse(table, "this stream would go nowhere: give it outputs, or raise max-viewers");
  }
  return rule;
}

Fleet read_root(const toml::table& root) {
  const Keys keys(root, {"version", "listen", "metrics", "recordings", "max-streams", "stream"},
                  "of the whole file");
  keys.number(kVersionRange, 1);
  Fleet fleet = {.listen = keys.has("listen") ? keys.address("listen") : ":5004",
                 .metrics = keys.address("metrics"),
                 .recordings = keys.text("recordings"),
                 .max_streams = keys.number(kStreamsRange, kUsualStreams)};
  if (!keys.has("stream") || !keys.node("stream").is_array_of_tables()) {
    refuse(keys.node("stream"),
           "there are no streams: write a line [[stream]] for each, with id = \"NAME\" under it");
  }
  int named = 0;
  for (const toml::node& table : *keys.node("stream").as_array()) {
    named += fleet.rules.emplace_back(read_rule(*table.as_table(), fleet)).is_pattern() ? 0 : 1;
    if (named > fleet.max_streams) {
      refuse(table, "there are more streams than max-streams: raise that, or use a second port");
    }
  }
  return fleet;
}

}  // namespace

Fleet read_fleet(const std::filesystem::path& path) {
  std::string bytes(kLargestFile + 1, '\0');
  std::ifstream file(path, std::ios::binary);
  file.read(bytes.data(), std::ssize(bytes));
  if (!file.is_open() || file.bad()) {
    throw SettingError("cannot read " + path.string() + " (" +
                       std::generic_category().message(errno) +
                       "): check its name and its permissions");
  }
  bytes.resize(file.gcount());
  if (bytes.size() > kLargestFile) {
    throw SettingError(path.string() + " has over 1 MB: name many streams by one pattern");
  }
  return parse_fleet(bytes, path);
}

Fleet parse_fleet(std::string_view bytes, const std::string& file_name) {
  // GStreamer drops zeros at the end, which in UTF-16 are half of the last character.
  const std::string ended = std::string(bytes) + '\n';
  const gst::GlibPtr<gchar> text(
      gst_tag_freeform_string_to_utf8(ended.data(), static_cast<gint>(ended.size()), nullptr));
  const auto error = [&](toml::source_index line, const std::string& cause) {
    return SettingError(file_name + ", line " + std::to_string(std::max(line, 1U)) + ": " + cause);
  };
  try {
    return read_root(toml::parse(std::string_view(text ? text.get() : "")));
  } catch (const toml::parse_error& fault) {
    // The rest quotes what it saw, which may be a passphrase.
    const std::string_view cause = fault.description();
    throw error(fault.source().begin.line,
                "this is not TOML (" + std::string(cause.substr(0, cause.find(", saw"))) +
                    "): write NAME = VALUE, with text in straight quotes and each name once");
  } catch (const Fault& fault) {
    throw error(fault.line, fault.text);
  }
}

}  // namespace triage::serve
