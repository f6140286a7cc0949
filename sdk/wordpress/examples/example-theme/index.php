<?php

declare(strict_types=1);

defined('ABSPATH') || exit;

?>
<!DOCTYPE html>
<html <?php language_attributes(); ?>>
<head>
    <meta charset="<?php bloginfo('charset'); ?>">
    <?php wp_head(); ?>
</head>
<body <?php body_class(); ?>>
    <?php
    while (have_posts()) {
        the_post();
        the_title('<h2>', '</h2>');
        the_content();
    }
    if (!example_theme_license()->hasAccess()) {
        echo '<footer>Made with Example Theme</footer>';
    }
    wp_footer();
    ?>
</body>
</html>
