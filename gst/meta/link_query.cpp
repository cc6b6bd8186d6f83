#include "gst/meta/link_query.hpp"

#include "gst/meta/private_meta.hpp"

namespace triage::gst {
namespace {

struct LinkTalk {
  static constexpr const char* kName = "TriageLinkQuery";

  LinkRequest request;
  LinkOffer offer;
};

}  // namespace

LinkOffer ask_link(GstPad* source, const LinkRequest& request) {
  GstStructure* fields = gst_structure_new_empty(LinkTalk::kName);
  PrivateMeta<LinkTalk>::set(fields, {request});
  const QueryPtr query(gst_query_new_custom(GST_QUERY_CUSTOM, fields));
  gst_pad_peer_query(source, query.get());
  return PrivateMeta<LinkTalk>::get(gst_query_get_structure(query.get()))->offer;
}

bool answer_link_query(GstQuery* query, const AskLink& answer) {
  const GstStructure* fields = gst_query_get_structure(query);
  if (GST_QUERY_TYPE(query) != GST_QUERY_CUSTOM || fields == nullptr ||
      !gst_structure_has_name(fields, LinkTalk::kName)) {
    return false;
  }
  const LinkRequest request = PrivateMeta<LinkTalk>::get(fields)->request;
  PrivateMeta<LinkTalk>::set(gst_query_writable_structure(query), {request, answer(request)});
  return true;
}

}  // namespace triage::gst
