#include "tools/serve/fleet.hpp"

#include "core/base/text.hpp"
#include "gst/system/gst_handles.hpp"
#include "tools/support/text.hpp"

namespace triage::serve {
namespace {

// Only letters, digits and -._~/ stay, so the id means nothing to a URL, a shell or a file system.
std::string escaped(const std::string& text, bool keeps_letters = false) {
  return gst::GlibPtr<gchar>(g_uri_escape_string(text.c_str(), "/", keeps_letters)).get();
}

// A wildcard matches no slash, so the pattern alone says how deep an id may lie.
bool matches(const std::string& pattern, const std::string& id) {
  return std::ranges::count(pattern, '/') == std::ranges::count(id, '/') &&
         g_pattern_match_simple(pattern.c_str(), id.c_str());
}

std::string link_uri(const std::string& listen, const StreamRule& rule, const std::string& id,
                     const std::string& passphrase) {
  return "triage://" + listen + "?mode=listener&latency=" + std::to_string(rule.latency) +
         "&stream-id=" + escaped(id) +
         (passphrase.empty() ? "" : "&passphrase=" + escaped(passphrase));
}

}  // namespace

bool is_safe_id(const std::string& id) {
  constexpr std::size_t kLongestId = 64;  // bytes; escaped and dated, it still fits a file's name
  const std::string parts = '/' + id + '/';
  return id.size() <= kLongestId && printable(id) == id && parts.find("//") == std::string::npos &&
         parts.find("/.") == std::string::npos;
}

const StreamRule* Fleet::find(const std::string& id) const {
  if (!is_safe_id(id)) {
    return nullptr;
  }
  auto rule = std::ranges::find(rules, id, &StreamRule::id);
  if (rule == rules.end()) {
    rule = std::ranges::find_if(rules, [&](const StreamRule& one) { return matches(one.id, id); });
  }
  return rule == rules.end() ? nullptr : &*rule;
}

bridge::Endpoint Fleet::input_for(const StreamRule& rule, const std::string& id) const {
  return bridge::parse_endpoint(bridge::Side::kIn, "listen",
                                link_uri(listen, rule, id, rule.send_passphrase));
}

std::vector<bridge::Endpoint> Fleet::outputs_for(const StreamRule& rule,
                                                 const std::string& id) const {
  std::vector<bridge::Endpoint> outputs;
  for (const std::string& text : rule.outputs) {
    outputs.push_back(output_for(text, id));
  }
  if (rule.max_viewers > 0) {
    outputs.push_back(
        bridge::parse_endpoint(bridge::Side::kOut, "listen",
                               link_uri(listen, rule, id, rule.view_passphrase) +
                                   "&max-viewers=" + std::to_string(rule.max_viewers)));
  }
  return outputs;
}

bridge::Endpoint Fleet::output_for(const std::string& text, const std::string& id) const {
  const auto parse = [](const std::string& filled) {
    return bridge::parse_endpoint(bridge::Side::kOut, "an output", filled);
  };
  if (text.find("://") != std::string::npos) {
    return parse(tools::replaced(text, kIdField, escaped(id)));
  }
  // In a recording's name, a percent sign would start a field of the date.
  const auto literal = [](const std::string& part) { return tools::replaced(part, "%", "%%"); };
  parse(text);
  return parse(std::filesystem::path(literal(recordings)) /
               tools::replaced(text, kIdField, literal(escaped(id, true))));
}

}  // namespace triage::serve
