// What users are told about calls.
#pragma once

#include "core/rtp/wire/call.hpp"
#include "net/link_options.hpp"

namespace triage::udp {

// Whether the text is UTF-8 without a zero, and short enough.
bool is_valid_stream_id(const std::string& text);
// In quotes and on one line, with nothing that a terminal would act on.
std::string quote(const std::string& stream_id);
// The cause and the cure, in words that hold at either end.
std::string explain(wire::Refusal refusal, const std::string& stream_id);
// For an end that has had no peer for some seconds.
std::string explain_silence(const LinkOptions& link, Role role);

}  // namespace triage::udp
