#pragma once

#include <gst/gst.h>

#include <vector>

namespace triage::test {

// Registers an `identity` under an encoder's name, with these properties, which it only stores.
void register_mock_encoder(const char* factory, std::vector<GParamSpec*> properties);

GParamSpec* mock_number(const char* name);
GParamSpec* mock_structure(const char* name);
GParamSpec* mock_flag(const char* name);  // true at first
// An enumeration of the default `cbr` and one other nick.
GParamSpec* mock_mode(const char* name, const char* nick);

}  // namespace triage::test
