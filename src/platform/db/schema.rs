//! The tables, once for both databases. A test holds the two migration trees to this shape.

diesel::table! {
    settings (name) {
        name -> Text,
        value -> Text,
    }
}

diesel::table! {
    audit_log (id) {
        id -> BigInt,
        at -> BigInt,
        actor -> Text,
        action -> Text,
        subject_type -> Text,
        subject_id -> BigInt,
        details -> Text,
    }
}

diesel::table! {
    api_tokens (id) {
        id -> BigInt,
        name -> Text,
        token_hash -> Binary,
        hint -> Text,
        scopes -> Text,
        created_at -> BigInt,
        revoked_at -> Nullable<BigInt>,
    }
}

diesel::table! {
    idempotency_keys (key_hash) {
        key_hash -> Binary,
        request_hash -> Binary,
        sealed_answer -> Binary,
        created_at -> BigInt,
    }
}

diesel::table! {
    products (id) {
        id -> BigInt,
        revision -> BigInt,
        uuid -> Text,
        slug -> Text,
        name -> Text,
        kind -> Text,
        homepage_url -> Nullable<Text>,
        renew_url -> Nullable<Text>,
        request_signing -> Text,
        trust_count_activation -> Bool,
        free_staging -> Bool,
        free_activation_limit -> Integer,
        local_hosts -> Text,
        created_at -> BigInt,
        edd_item_id -> Nullable<BigInt>,
        edd_price_ids -> Text,
        puc_enabled -> Bool,
        composer_name -> Nullable<Text>,
    }
}

diesel::table! {
    sha1_checksums (sha256) {
        sha256 -> Text,
        sha1 -> Text,
    }
}

diesel::table! {
    imports (id) {
        id -> BigInt,
        state -> Text,
        revision -> BigInt,
        actor -> Text,
        options -> Text,
        sealed_findings -> Nullable<Binary>,
        size -> BigInt,
        has_file -> Bool,
        rows_done -> BigInt,
        created -> BigInt,
        claimed_until -> BigInt,
        last_error -> Nullable<Text>,
        created_at -> BigInt,
    }
}

diesel::table! {
    import_chunks (import_id, number) {
        import_id -> BigInt,
        number -> BigInt,
        sealed -> Binary,
    }
}

diesel::table! {
    signing_keys (id) {
        id -> BigInt,
        product_id -> BigInt,
        key_id -> Text,
        public_key -> Text,
        sealed_secret -> Binary,
        created_at -> BigInt,
        retired_at -> Nullable<BigInt>,
    }
}

diesel::table! {
    artwork (product_id, slot) {
        product_id -> BigInt,
        slot -> Text,
        sha256 -> Text,
        format -> Text,
    }
}

diesel::table! {
    plans (id) {
        id -> BigInt,
        uuid -> Text,
        product_id -> BigInt,
        name -> Text,
        billing_cycle -> Text,
        activation_limit -> Nullable<Integer>,
        trial_days -> Nullable<Integer>,
        support_months -> Nullable<Integer>,
        packages -> Text,
        created_at -> BigInt,
        lease_seconds -> Nullable<Integer>,
        offline_grace_seconds -> Nullable<Integer>,
        offline_days -> Nullable<Integer>,
        free -> Bool,
    }
}

diesel::table! {
    customers (id) {
        id -> BigInt,
        email -> Text,
        email_domain -> Text,
        name -> Nullable<Text>,
        external_id -> Nullable<Text>,
        created_at -> BigInt,
    }
}

diesel::table! {
    licenses (id) {
        id -> BigInt,
        product_id -> BigInt,
        plan_id -> BigInt,
        customer_id -> BigInt,
        state -> Text,
        trial -> Bool,
        expires_on -> Nullable<Integer>,
        support_ends_on -> Nullable<Integer>,
        own_limit -> Nullable<Integer>,
        seats_used -> Integer,
        sealed_key -> Binary,
        key_hash -> Binary,
        key_tail -> BigInt,
        created_at -> BigInt,
        billing -> Text,
        provisional -> Bool,
        was_trial -> Bool,
        plan_changed_at -> Nullable<BigInt>,
        overrides_until -> Nullable<BigInt>,
        bundle_id -> Nullable<BigInt>,
    }
}

diesel::table! {
    activations (id) {
        id -> BigInt,
        license_id -> BigInt,
        salt -> BigInt,
        ended_at -> Nullable<BigInt>,
        must_sign -> Bool,
        fingerprint -> Text,
        last_seen_at -> BigInt,
        version -> Nullable<Text>,
        site -> Text,
        site_url -> Nullable<Text>,
        free -> Bool,
        environment -> Text,
        wp_version -> Nullable<Text>,
        php_version -> Nullable<Text>,
        sdk_version -> Nullable<Text>,
        locale -> Nullable<Text>,
        multisite -> Nullable<Bool>,
        channel -> Nullable<Text>,
        activated_at -> BigInt,
        lease_ends_at -> Nullable<BigInt>,
        tenure -> BigInt,
        offline_until -> Nullable<BigInt>,
        offline_nonce -> Nullable<Text>,
    }
}

diesel::table! {
    refusals (id) {
        id -> BigInt,
        license_id -> BigInt,
        site -> Text,
        route -> Text,
        code -> Text,
        message -> Text,
        times -> BigInt,
        last_at -> BigInt,
    }
}

diesel::table! {
    spent_nonces (digest) {
        digest -> BigInt,
        forget_at -> BigInt,
    }
}

diesel::table! {
    releases (id) {
        id -> BigInt,
        uuid -> Text,
        product_id -> BigInt,
        version -> Text,
        channel -> Text,
        status -> Text,
        title -> Text,
        upgrade_notice -> Text,
        sections -> Text,
        tested -> Nullable<Text>,
        homepage -> Nullable<Text>,
        author -> Nullable<Text>,
        created_at -> BigInt,
        updated_at -> BigInt,
        published_at -> Nullable<BigInt>,
        rollout_percent -> Integer,
        rollout_steps -> Text,
        rollout_step_hours -> Integer,
        widens_at -> Nullable<BigInt>,
        resumed_at -> Nullable<BigInt>,
        rolls_back -> Bool,
        rollback_order -> Nullable<Text>,
    }
}

diesel::table! {
    packages (id) {
        id -> BigInt,
        release_id -> BigInt,
        plan_id -> Nullable<BigInt>,
        sha256 -> Text,
        size -> BigInt,
        main_file -> Nullable<Text>,
        requires -> Nullable<Text>,
        requires_php -> Nullable<Text>,
        warnings -> Text,
        manifest -> Binary,
        release_key -> Nullable<Text>,
        release_signature -> Nullable<Text>,
        downloads -> BigInt,
        created_at -> BigInt,
    }
}

diesel::table! {
    manifest_signatures (package_id, key_id) {
        package_id -> BigInt,
        key_id -> Text,
        signature -> Text,
    }
}

diesel::table! {
    messages (id) {
        id -> BigInt,
        product_id -> BigInt,
        text -> Text,
        level -> Text,
        url -> Nullable<Text>,
        channel -> Nullable<Text>,
        plan_id -> Nullable<BigInt>,
        min_version -> Nullable<Text>,
        max_version -> Nullable<Text>,
        expires_on -> Nullable<Integer>,
        created_at -> BigInt,
    }
}

diesel::table! {
    halt_policies (product_id) {
        product_id -> BigInt,
        enabled -> Bool,
        min_customers -> Integer,
        min_ratio -> Integer,
        count_trials -> Bool,
        ignored_plans -> Text,
    }
}

diesel::table! {
    release_sites (release_id, activation_id) {
        release_id -> BigInt,
        activation_id -> BigInt,
        since -> BigInt,
        crashed_at -> Nullable<BigInt>,
    }
}

diesel::table! {
    daily_versions (product_id, day, version) {
        product_id -> BigInt,
        day -> Integer,
        version -> Text,
        sites -> BigInt,
    }
}

diesel::table! {
    reporters (id) {
        id -> BigInt,
        customer_id -> BigInt,
        product_id -> BigInt,
        activation_id -> Nullable<BigInt>,
    }
}

diesel::table! {
    reporter_days (reporter_id, day) {
        reporter_id -> BigInt,
        day -> Integer,
        events -> Integer,
        errors -> Integer,
        digests -> Binary,
    }
}

diesel::table! {
    event_batches (id) {
        id -> BigInt,
        reporter_id -> BigInt,
        received_at -> BigInt,
        events -> Text,
    }
}

diesel::table! {
    daily_events (product_id, day, name) {
        product_id -> BigInt,
        day -> Integer,
        name -> Text,
        events -> BigInt,
    }
}

diesel::table! {
    crashes (id) {
        id -> BigInt,
        product_id -> BigInt,
        fingerprint -> Text,
        last_report_id -> BigInt,
        resolved_at -> Nullable<BigInt>,
        resolved_version -> Nullable<Text>,
    }
}

diesel::table! {
    crash_reports (id) {
        id -> BigInt,
        crash_id -> BigInt,
        reporter_id -> BigInt,
        version -> Text,
        received_at -> BigInt,
        details -> Text,
    }
}

diesel::joinable!(event_batches -> reporters (reporter_id));
diesel::allow_tables_to_appear_in_same_query!(event_batches, reporters);
diesel::allow_tables_to_appear_in_same_query!(crashes, crash_reports);

diesel::table! {
    daily_downloads (day, product_id) {
        day -> Integer,
        product_id -> BigInt,
        downloads -> BigInt,
    }
}

diesel::table! {
    jobs (id) {
        id -> BigInt,
        kind -> Text,
        payload -> Text,
        run_at -> BigInt,
        attempts -> Integer,
        last_error -> Nullable<Text>,
    }
}

diesel::table! {
    admins (id) {
        id -> BigInt,
        email -> Text,
        role -> Text,
        password_hash -> Nullable<Text>,
        sealed_totp -> Nullable<Binary>,
        totp_last_step -> BigInt,
        created_at -> BigInt,
    }
}

diesel::table! {
    recovery_codes (code_hash) {
        code_hash -> Binary,
        admin_id -> BigInt,
    }
}

diesel::table! {
    invitations (token_hash) {
        token_hash -> Binary,
        admin_id -> Nullable<BigInt>,
        expires_at -> BigInt,
    }
}

diesel::table! {
    sign_ins (id) {
        id -> BigInt,
        token_hash -> Binary,
        admin_id -> BigInt,
        awaits_code -> Bool,
        address -> Text,
        browser -> Text,
        created_at -> BigInt,
        expires_at -> BigInt,
    }
}

diesel::table! {
    notes (id) {
        id -> BigInt,
        license_id -> BigInt,
        author -> Text,
        text -> Text,
        created_at -> BigInt,
    }
}

diesel::table! {
    daily_sites (day, product_id) {
        day -> Integer,
        product_id -> BigInt,
        sites -> BigInt,
    }
}

diesel::table! {
    bundled_plans (plan_id, included_id) {
        plan_id -> BigInt,
        included_id -> BigInt,
    }
}

diesel::table! {
    durable_nonces (digest) {
        digest -> BigInt,
        forget_at -> BigInt,
    }
}

diesel::table! {
    mails (id) {
        id -> BigInt,
        kind -> Text,
        recipient -> Text,
        subject -> Text,
        sealed_text -> Nullable<Binary>,
        occasion -> Nullable<Text>,
        status -> Text,
        error -> Nullable<Text>,
        created_at -> BigInt,
        stale_at -> Nullable<BigInt>,
    }
}

diesel::table! {
    payment_sources (id) {
        id -> BigInt,
        uuid -> Text,
        provider -> Text,
        name -> Text,
        sealed_secret -> Binary,
        sealed_api_key -> Nullable<Binary>,
        created_at -> BigInt,
    }
}

diesel::table! {
    prices (id) {
        id -> BigInt,
        source_id -> BigInt,
        external_id -> Text,
        plan_id -> Nullable<BigInt>,
        feature_id -> Nullable<BigInt>,
        amount -> Nullable<BigInt>,
    }
}

diesel::table! {
    payment_links (source_id, name) {
        source_id -> BigInt,
        name -> Text,
        target -> Text,
    }
}

diesel::table! {
    checkout_sessions (id) {
        id -> BigInt,
        uuid -> Text,
        plan_id -> BigInt,
        kind -> Text,
        email -> Nullable<Text>,
        renews_id -> Nullable<BigInt>,
        payment_url -> Nullable<Text>,
        success_url -> Nullable<Text>,
        status -> Text,
        reason -> Nullable<Text>,
        license_id -> Nullable<BigInt>,
        key_mark -> Nullable<BigInt>,
        changed_at -> BigInt,
    }
}

diesel::table! {
    trial_claims (claim_hash) {
        claim_hash -> Binary,
    }
}

diesel::table! {
    purchases (id) {
        id -> BigInt,
        source_id -> BigInt,
        name -> Text,
        customer_id -> Nullable<BigInt>,
        buyer -> Nullable<Text>,
        checkout -> Nullable<Text>,
        facts -> Text,
    }
}

diesel::table! {
    purchased_licenses (purchase_id, product_id, nth) {
        purchase_id -> BigInt,
        product_id -> BigInt,
        nth -> Integer,
        license_id -> BigInt,
        applied -> Text,
        earlier -> Nullable<Text>,
        own_end -> Nullable<Integer>,
        suspends -> Bool,
        superseded -> Bool,
        guessed -> Bool,
    }
}

diesel::table! {
    purchased_grants (purchase_id, payment, external_id) {
        purchase_id -> BigInt,
        payment -> Text,
        external_id -> Text,
        grant_id -> BigInt,
    }
}

diesel::table! {
    payment_events (id) {
        id -> BigInt,
        source_id -> BigInt,
        external_id -> Text,
        kind -> Text,
        sealed_body -> Nullable<Binary>,
        received_at -> BigInt,
        status -> Text,
        reason -> Nullable<Text>,
        awaits -> Nullable<Text>,
        email -> Nullable<Text>,
        purchase_id -> Nullable<BigInt>,
    }
}

diesel::table! {
    portal_tokens (token_hash) {
        token_hash -> Binary,
        customer_id -> Nullable<BigInt>,
        address_hash -> Binary,
        expires_at -> BigInt,
    }
}

diesel::table! {
    webhook_endpoints (id) {
        id -> BigInt,
        url -> Text,
        topics -> Text,
        enabled -> Bool,
        sealed_secret -> Binary,
        created_at -> BigInt,
    }
}

diesel::table! {
    webhook_deliveries (id) {
        id -> BigInt,
        endpoint_id -> BigInt,
        message_id -> Text,
        kind -> Text,
        body -> Text,
        customer_id -> Nullable<BigInt>,
        status -> Text,
        attempts -> Text,
        created_at -> BigInt,
    }
}

diesel::table! {
    features (id) {
        id -> BigInt,
        product_id -> BigInt,
        key -> Text,
        name -> Text,
        kind -> Text,
        created_at -> BigInt,
    }
}

diesel::table! {
    plan_entitlements (plan_id, feature_id) {
        plan_id -> BigInt,
        feature_id -> BigInt,
        terms -> Text,
        changed_at -> BigInt,
    }
}

diesel::table! {
    overrides (id) {
        id -> BigInt,
        license_id -> BigInt,
        feature_id -> BigInt,
        terms -> Nullable<Text>,
        starts_at -> BigInt,
        ends_at -> Nullable<BigInt>,
    }
}

diesel::table! {
    grants (id) {
        id -> BigInt,
        license_id -> BigInt,
        feature_id -> BigInt,
        kind -> Text,
        credit -> Text,
        created_at -> BigInt,
        voided_at -> Nullable<BigInt>,
    }
}

diesel::table! {
    ledger (id) {
        id -> BigInt,
        license_id -> BigInt,
        feature_id -> BigInt,
        at -> BigInt,
        actor -> Text,
        event -> Text,
        key_hash -> Nullable<Binary>,
        receipt -> Nullable<Text>,
    }
}

diesel::table! {
    meters (license_id, feature_id) {
        license_id -> BigInt,
        feature_id -> BigInt,
        state -> Text,
    }
}

diesel::table! {
    usage_periods (id) {
        id -> BigInt,
        license_id -> BigInt,
        feature_id -> BigInt,
        starts_at -> BigInt,
        ends_at -> Nullable<BigInt>,
        used -> BigInt,
        overage -> BigInt,
        overage_carried -> Bool,
    }
}

diesel::table! {
    checkouts (id) {
        id -> BigInt,
        license_id -> BigInt,
        feature_id -> BigInt,
        activation_id -> Nullable<BigInt>,
        tenure -> BigInt,
        units -> BigInt,
        by_customer -> Bool,
    }
}

diesel::joinable!(plans -> products (product_id));
diesel::joinable!(licenses -> products (product_id));
diesel::joinable!(licenses -> plans (plan_id));
diesel::joinable!(licenses -> customers (customer_id));
diesel::joinable!(activations -> licenses (license_id));
diesel::joinable!(packages -> releases (release_id));
diesel::joinable!(manifest_signatures -> packages (package_id));
diesel::joinable!(sign_ins -> admins (admin_id));
diesel::joinable!(checkouts -> activations (activation_id));

diesel::allow_tables_to_appear_in_same_query!(activations, licenses, customers, products, plans);
diesel::allow_tables_to_appear_in_same_query!(releases, packages, manifest_signatures);
diesel::allow_tables_to_appear_in_same_query!(admins, sign_ins);
diesel::allow_tables_to_appear_in_same_query!(checkouts, activations);
