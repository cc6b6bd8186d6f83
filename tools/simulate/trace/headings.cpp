#include "tools/simulate/trace/headings.hpp"

#include <algorithm>

namespace triage::simulate::trace {
namespace {

// So that not_received, notReceived and "Not received" are alike.
std::string letters_of(std::string_view heading) {
  std::string letters;
  std::ranges::copy_if(heading.substr(0, 200), std::back_inserter(letters), [](char letter) {
    return (letter >= 'a' && letter <= 'z') || letter == '%';
  });
  return letters;
}

// Nothing if none of the words is there.
std::optional<bool> is_affirmed(std::string_view letters, Words words) {
  for (const std::string_view word : words) {
    if (const std::size_t at = letters.find(word); at != std::string_view::npos) {
      const std::string_view before = letters.substr(0, at);
      const std::string_view after = letters.substr(at + word.size());
      return !(has_word(before, {"not", "never", "without", "fail"}) ||
               is_one_of(before, {"no", "non", "un", "n", "in", "isun", "packetun"}) ||
               after.starts_with("less") || after.starts_with("free"));
    }
  }
  return std::nullopt;
}

std::optional<bool> means_lost(const std::string& letters) {
  if (const auto lost = is_affirmed(letters, {"lost", "loss", "drop", "missing", "missed", "fail",
                                              "timeout", "timedout", "erase", "discard"})) {
    return lost;
  }
  if (is_one_of(letters, {"ok", "isok", "rx", "ack", "got", "seen", "good", "up"})) {
    return false;
  }
  if (is_one_of(letters, {"notok", "nok", "nack", "noack", "nacked", "miss", "bad", "error"})) {
    return true;
  }
  const auto arrived = is_affirmed(
      letters, {"receiv", "recv", "rcvd", "arrived", "deliver", "succe", "acked", "acknowledged",
                "reply", "replied", "answered", "alive", "reachable", "present"});
  return arrived ? std::optional(!*arrived) : std::nullopt;
}

}  // namespace

Meaning meaning_of(std::string_view heading) {
  const std::string letters = letters_of(heading);
  if (letters.ends_with("packetslost")) {
    return Meaning::kTotalLost;
  }
  if (letters.ends_with("packetsreceived")) {
    return Meaning::kTotalReceived;
  }
  const std::optional<bool> lost = means_lost(letters);
  if (has_word(letters, {"seq"}) && !has_word(letters, {"conseq"})) {
    return lost.value_or(false) || has_word(letters, {"highest"}) ? Meaning::kAmount
                                                                  : Meaning::kSequence;
  }
  if (!lost) {
    return is_one_of(letters, {"status", "state", "result", "outcome", "flag", "valid"})
               ? Meaning::kUnclear
               : Meaning::kOther;
  }
  if (has_word(letters, {"cum", "total", "count", "sum", "num", "packets", "pkts", "rate", "ratio",
                         "fraction", "percent", "pct", "%"})) {
    return Meaning::kAmount;
  }
  if (!*lost && (has_word(letters, {"time", "byte", "receiver"}) || letters.ends_with("at") ||
                 letters.ends_with("ms"))) {
    return Meaning::kOther;
  }
  return *lost ? Meaning::kLost : Meaning::kArrived;
}

Column column_to_use(const Cells& heading) {
  Column best;
  for (std::size_t index = 0; index < heading.size(); ++index) {
    if (const Meaning meaning = meaning_of(heading[index]); meaning < best.meaning) {
      best = {meaning, index};
    }
  }
  return best;
}

}  // namespace triage::simulate::trace
