// What users are told about calls.
#pragma once

#include "core/link/call/settings.hpp"
#include "core/rtp/wire/call.hpp"

namespace triage::link {

// Whether the text is UTF-8 without a zero, and short enough.
bool is_valid_stream_id(const std::string& text);
// As HOST:PORT.
std::string to_string(const wire::Address& address);
// The cause and the cure, in words that hold at either end.
std::string explain(wire::Refusal refusal, const std::string& stream_id);
// For an end that has had no peer for some seconds.
std::string explain_silence(const Settings& link, Role role);

}  // namespace triage::link
