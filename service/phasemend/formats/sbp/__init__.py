"""Swift Binary Protocol, as Piksi Multi and Duro send it. Layouts follow Swift's libsbp."""
