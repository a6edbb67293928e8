#include "admin/advice/known_sites.h"

/* Each domain stands for its subdomains too, unless it starts with "=". */
static const struct {
    enum cause cause;
    const char *domains;
} lists[] = {
    {CAUSE_STREAMING_SITE,
     "youtube.com googlevideo.com netflix.com nflxvideo.net twitch.tv ttvnw.net spotify.com "
     "scdn.co vimeo.com vimeocdn.com tiktok.com tiktokcdn.com tiktokv.com primevideo.com "
     "aiv-cdn.net disneyplus.com dssott.com hulu.com zoom.us webex.com"},
    {CAUSE_PINNING_SITE,
     "apple.com cdn-apple.com mzstatic.com update.microsoft.com mp.microsoft.com "
     "windowsupdate.com xboxlive.com playstation.net nintendo.net battle.net steamcontent.com "
     "steampowered.com steampipe.akamaized.net epicgames.com gvt1.com android.com "
     "play.googleapis.com whatsapp.com whatsapp.net signal.org telegram.org dropbox.com"},
    {CAUSE_PERSONAL_SITE,
     "google.com gmail.com googleusercontent.com =www.googleapis.com outlook.com office.com "
     "office365.com live.com microsoftonline.com sharepoint.com onedrive.com 1drv.com "
     "teams.microsoft.com graph.microsoft.com icloud.com icloud-content.com yahoo.com proton.me "
     "dropboxusercontent.com box.com boxcloud.com slack.com slack-edge.com discord.com "
     "discordapp.com discordapp.net facebook.com fbcdn.net instagram.com cdninstagram.com "
     "linkedin.com x.com twitter.com reddit.com paypal.com stripe.com amazon.com 1password.com "
     "bitwarden.com lastpass.com okta.com salesforce.com atlassian.net notion.so chatgpt.com "
     "claude.ai =github.com =api.github.com =gitlab.com"},
};

static const char personal_words[] =
    "mail webmail imap smtp login signin sso auth oauth id idp account accounts my secure pay "
    "payment payments wallet billing payroll hr vpn drive photos chat vault backup";
static const char personal_parts[] = "bank health patient medical insur";

static const char streaming_words[] = "video videos stream streams streaming live tv radio";

static bool is_listed(struct str host, const char *domains)
{
    for (struct str rest = str_from(domains), domain; (domain = str_cut_word(&rest)).len;) {
        bool is_exact = str_cut_prefix(&domain, STR("="));
        if (str_equal(host, domain) || (!is_exact && str_ends_with(host, domain) &&
                                        host.data[host.len - domain.len - 1] == '.'))
            return true;
    }
    return false;
}

/* The last label is left out, since some countries' codes are such words. */
static bool has_word(struct str host, const char *words)
{
    for (struct str label = str_cut(&host, '.'); host.len; label = str_cut(&host, '.'))
        while (label.len)
            if (str_word_index(words, str_cut(&label, '-')) >= 0)
                return true;
    return false;
}

static bool sounds_personal(struct str host)
{
    for (struct str rest = str_from(personal_parts), part; (part = str_cut_word(&rest)).len;)
        if (str_search(host, part))
            return true;
    return has_word(host, personal_words);
}

bool known_site_is_spared(struct str host, enum cause *cause)
{
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        *cause = lists[i].cause;
        if (is_listed(host, lists[i].domains))
            return true;
    }
    *cause = sounds_personal(host) ? CAUSE_PERSONAL_SITE : CAUSE_STREAMING_SITE;
    return *cause == CAUSE_PERSONAL_SITE || has_word(host, streaming_words);
}
