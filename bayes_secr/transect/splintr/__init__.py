"""SPLINTR (Bravington and Hedley 2009): spatial line transects with missed schools, wrong sizes and clustering."""
