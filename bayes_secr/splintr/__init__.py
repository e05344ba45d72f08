"""SPLINTR: spatial line transects with missed schools, wrong sizes and clustering."""
